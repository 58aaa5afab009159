"""Turn notices into events in the outbox, within the transaction that stores what they tell of."""

from collections.abc import Collection, Sequence
from datetime import date, datetime
from itertools import product

from monitor.alerts.messages import FIELDS
from monitor.config.settings import Config
from monitor.records import Instrument, Switch
from monitor.service.analysis.official import Judged
from monitor.service.analysis.usability import AgeLimit
from monitor.service.latest import latest
from monitor.service.notify.audience import Audience, addressing
from monitor.service.notify.events import Speaker
from monitor.service.notify.notices import Fired, Item, News, Notice, Present, Resolved, Story, Switched
from monitor.service.notify.reconcile import Reconciliation, is_known_to_all
from monitor.service.specification import methods_of, settings_in
from monitor.store.database import Session
from monitor.store.record import alerts, days, switches


def tell(
    session: Session, config: Config, now: datetime, notices: Sequence[Notice], as_of: date | None = None
) -> None:
    """Queue what each channel lacks. Call it after the changes are written, since it reads their details back."""
    with addressing(session, config, now, [notice.instrument.name for notice in notices]) as audience:
        notices = [notice for notice in notices if _has_news(audience, notice)]
        instruments = [notice.instrument for notice in notices]
        forecasts = latest(session, instruments, FIELDS, config, now, as_of)
        last_switches = switches.last(session, [instrument.specification.id for instrument in instruments])
        stored_alerts = alerts.by_id(
            session, {key for notice in notices for key in _alert_ids(audience, notice)}
        )
        earlier = days.read(session, {key for notice in notices for key in _earlier_days(notice)}, FIELDS)
        settings_of = settings_in(config)
        notices.sort(key=lambda notice: notice.instrument.name)
        for part, (instrument, method, story) in product(range(len(Story._fields)), notices):
            forecast, usability = forecasts[instrument.name]
            official = None
            if instrument.official_report:
                limit = AgeLimit.of(settings_of(instrument))
                official = Judged(instrument, forecast, usability, limit, now, as_of).official
            speaker = Speaker(
                audience, instrument.name, instrument.tags, usability.reason, official, instrument.units
            )
            specification_id = instrument.specification.id
            for item in story[part]:
                match item:
                    case Fired(alert, severity):
                        speaker.firing(stored_alerts[alert.id], {}, severity)
                    case Resolved(alert, data):
                        speaker.resolved(alert, data)
                    case Switched(switch, data):
                        speaker.switched(switch, data)
                    case News(topic, kind, headline, data):
                        speaker.send(kind, headline, data, speaker.asking_for(topic))
                    case Present():
                        editions = earlier.get((specification_id, _day_of(item)))
                        result = editions[-1] if editions else forecast and forecast.result
                        last_switch = last_switches.get(specification_id)
                        Reconciliation(speaker, item, method, result, stored_alerts, last_switch).tell()


def tell_the_present(
    session: Session,
    config: Config,
    now: datetime,
    instruments: Collection[Instrument],
    again: Collection[str] = (),
    switch: Switch | None = None,
) -> None:
    """Outside a cycle: queue what the channels lack of these instruments as they are stored.

    The channels named in ``again`` are told all of it. ``switch`` is one that a person has just made.
    """
    instruments = [instrument for instrument in instruments if not instrument.is_being_replayed]
    methods = methods_of(session, instruments)
    firing = alerts.firing(session, [instrument.id for instrument in instruments])
    notices = [
        Notice(
            instrument,
            methods[instrument.name],
            Story(of_the_present=[Present(instrument, firing[instrument.id], switch, again)]),
        )
        for instrument in instruments
    ]
    tell(session, config, now, notices)


def _has_news(audience: Audience, notice: Notice) -> bool:
    def is_news(item: Item) -> bool:
        if isinstance(item, News):
            return any(item.topic in channel.events for channel in audience.config.channels)
        return not (isinstance(item, Present) and is_known_to_all(audience, item, notice.method))

    return any(map(is_news, notice.items))


def _alert_ids(audience: Audience, notice: Notice) -> list[str]:
    """The alerts that an event may have to describe."""
    ids = [
        key
        for channel in audience.config.channels
        for key in audience.view(notice.instrument.name, channel).alerts
    ]
    for item in notice.items:
        if isinstance(item, Present):
            ids += [alert.id for alert in item.firing]
        elif isinstance(item, Fired):
            ids.append(item.alert.id)
    return ids


def _day_of(present: Present) -> date:
    return present.instrument.specification.judged_through or date.min


def _earlier_days(notice: Notice) -> list[days.Key]:
    """A corrected past is told with the figures of its own last day, before the new days that follow it."""
    specification = notice.instrument.specification
    told = (_day_of(item) for item in notice.items if isinstance(item, Present))
    return [(specification.id, day) for day in told if day != specification.judged_through]
