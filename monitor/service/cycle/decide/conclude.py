"""From what was derived of one instrument to all its rows, and to what there is to tell."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import NamedTuple

from monitor.config.method import Method
from monitor.records import Alert, Changes, Instrument, Switch
from monitor.registry import UNREPLAYED_RULES
from monitor.service.cycle.decide.alerts import Matched
from monitor.service.cycle.decide.data_rule import Feeding, step_data_rule
from monitor.service.cycle.decide.derive import Derived
from monitor.service.cycle.decide.details import Details
from monitor.service.cycle.decide.news import news_of, raise_alerts, record_correcting_switch
from monitor.service.cycle.decide.official import official_watches, settle_official
from monitor.service.cycle.decide.official_news import official_news
from monitor.service.cycle.decide.regime_rule import step_regime_rule
from monitor.service.cycle.decide.register import register_exceptions
from monitor.service.cycle.decide.reported import as_judged
from monitor.service.cycle.decide.results import add_editions, publish
from monitor.service.cycle.intake.take_in import begin
from monitor.service.cycle.job import Occasion
from monitor.service.cycle.pull.sources import Pulled
from monitor.service.notify.notices import Item, Present, Story
from monitor.service.switching import log_model


class Decided(NamedTuple):
    """All that a cycle has to write and to tell of one instrument."""

    pulled: Pulled
    changes: Changes
    method: Method
    story: Story
    results: int
    """How many results are new or computed again."""


def conclude(derived: Derived, matched: Sequence[Matched], details: Details, occasion: Occasion) -> Decided:
    changes, intake, now = derived.changes, derived.scope.intake, occasion.now
    if not occasion.notify:
        matched = [watch._replace(live_after=None) for watch in matched]
    editions, count = add_editions(derived)
    publish(derived, editions, (spell for watch in matched for spell in watch.spells))
    official = official_watches(derived)
    register_exceptions(derived, matched, official, now)
    for watch in matched:
        raise_alerts(derived, details, watch)
    of_results: list[Item] = []
    untold_switch = record_correcting_switch(derived)
    if derived.scope.cause and changes.instrument.specification.live:
        of_results.append(_corrected_past(derived, matched[0], details, untold_switch, now))
        untold_switch = None
    of_results += news_of(derived, details, matched[0], now)
    of_reported = [item for watch in matched[1:] for item in news_of(derived, details, watch, now)]
    _finish(derived, occasion)
    settle_official(derived, official, occasion.notify)
    of_official = official_news(derived, official, occasion)
    present = _present(derived, matched, details, untold_switch, now)
    if of_reported:
        of_reported.insert(0, _before_the_reported_news(present, matched[1:]))
    feeding = Feeding(
        intake.failure,
        intake.is_held,
        derived.last_result.status if derived.last_result else None,
        intake.pulled.sign_doubt,
    )
    of_data = step_data_rule(
        changes, intake.pulled.settings, feeding, derived.past.alerts, details.data_alerts, occasion
    )
    if occasion.notify:
        of_data += step_regime_rule(changes, derived.method, present.firing)
        changes.set(resync=None)
    return Decided(
        intake.pulled,
        changes,
        derived.method,
        Story(of_official, of_results, of_reported, [present, *of_data]),
        count,
    )


def _corrected_past(
    derived: Derived, of_results: Matched, details: Details, switch: Switch | None, now: datetime
) -> Present:
    """What is so after the days that were seen before. It is told before any new day, so that things come in order."""
    _advance(derived, derived.seen_through)
    log_model(derived.changes, derived.method, now, switch, details.last_switch)
    others = [alert for alert in derived.past.alerts if not alert.is_on_results]
    firing = [
        *_firing_on(derived.seen_through or date.min, of_results.alerts.values()),
        *_firing_on(date.max, others),
    ]
    return Present(derived.changes.instrument, _oldest_first(firing), switch)


def _present(
    derived: Derived, matched: Sequence[Matched], details: Details, switch: Switch | None, now: datetime
) -> Present:
    """What is so after the last day, but for this cycle's step of the data rule."""
    changes = derived.changes
    newest_first = filter(None, [*reversed(changes.switches), details.last_switch])
    last_switch = max(newest_first, key=lambda recorded: recorded.switched_on, default=None)
    log_model(changes, derived.method, now, switch, last_switch)
    alerts = [alert for watch in matched for alert in watch.alerts.values()]
    alerts += [alert for alert in derived.past.alerts if alert.rule in UNREPLAYED_RULES]
    return Present(changes.instrument, _oldest_first(_firing_on(date.max, alerts)), switch)


def _before_the_reported_news(present: Present, reported: Sequence[Matched]) -> Present:
    """What is so before the new days of the reported VaRs. An alert that a restatement undid ends before these."""
    firing = [alert for alert in present.firing if not alert.is_of_reported]
    firing += [
        alert
        for watch in reported
        for alert in _firing_on(watch.live_after or date.max, watch.alerts.values())
    ]
    return present._replace(firing=_oldest_first(firing))


def _advance(derived: Derived, day: date | None) -> None:
    derived.changes.set_specification(state=derived.state_after(day), judged_through=day)


def _finish(derived: Derived, occasion: Occasion) -> None:
    """Bring the specification and the reported VaRs to the last day."""
    changes = derived.changes
    last = derived.last_result.as_of if derived.last_result else None
    published = changes.instrument.specification.published_through
    _advance(derived, last)
    changes.set_specification(
        published_through=max(filter(None, (last, published)), default=None),
        data_version=changes.instrument.data_version,
        live=occasion.notify and last is not None,
        pending=None,
        checkpoint=derived.checkpoint(),
    )
    if derived.reported:
        changes.set(
            reported=tuple(as_judged(derived, reported, occasion.notify) for reported in derived.reported)
        )


def _firing_on(day: date, alerts: Iterable[Alert]) -> list[Alert]:
    return [
        alert
        for alert in alerts
        if alert.fired_on <= day
        and not alert.superseded
        and (alert.resolved_on is None or alert.resolved_on > day)
    ]


def _oldest_first(alerts: list[Alert]) -> list[Alert]:
    return sorted(alerts, key=lambda alert: (alert.fired_on, alert.rule))


def in_trouble(
    pulled: Pulled,
    stored: Instrument | None,
    problem: str,
    firing: Sequence[Alert],
    count: int,
    occasion: Occasion,
) -> Decided:
    """What is written of an instrument whose work has failed: nothing but that. Its VaR is then not usable.

    ``firing`` are its firing alerts, and ``count`` is how often its data rule has fired.
    """
    changes = Changes(stored, stored) if stored else begin(pulled, None, occasion.owner)
    changes.set(held=problem, rest=None)
    items = step_data_rule(changes, pulled.settings, Feeding(problem, True, None), firing, count, occasion)
    return Decided(pulled, changes, pulled.settings.method, Story(of_the_present=items), 0)
