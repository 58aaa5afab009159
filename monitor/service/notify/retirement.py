"""End the monitoring of instruments. Their record stays."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime

from monitor.config.settings import Config
from monitor.records import Alert, Changes, Instrument
from monitor.service.notify.audience import DECISION, addressing
from monitor.service.notify.events import Speaker
from monitor.service.switching import log_lapse
from monitor.store.database import Session
from monitor.store.inputs import instruments
from monitor.store.record import alerts
from monitor.store.write import write

RETIRED = "the instrument is no longer monitored"


def retire(session: Session, config: Config, now: datetime, today: date, names: Collection[str]) -> None:
    """Resolve their alerts, and end all that the channels hold open of them, even of a name that is not stored.

    What people decided is kept, and applies again if the name comes back.
    """
    stored = instruments.load(session, names)
    firing = alerts.firing(session, [instrument.id for instrument in stored.values()])
    write(
        session,
        [_retired(instrument, firing[instrument.id], now, today) for instrument in stored.values()],
        now,
    )
    ending = {"as_of": str(today), "reason": RETIRED}
    with addressing(session, config, now, names) as audience:
        held_open = alerts.by_id(session, {key for view in audience.views.values() for key in view.alerts})
        for name in sorted(names):
            instrument = stored.get(name)
            speaker = Speaker(audience, name, instrument.tags if instrument else (), RETIRED)
            _close_all(speaker, held_open, ending)
            if instrument and (choice := _choice(instrument)):
                what, model = choice
                speaker.lapsed(f"{what} no longer applies", model, ending, speaker.following(None, DECISION))


def _retired(instrument: Instrument, firing: Sequence[Alert], now: datetime, today: date) -> Changes:
    changes = Changes(instrument, instrument)
    changes.changed_alerts += [
        replace(alert, resolved_on=max(today, alert.fired_on), end_reason=RETIRED) for alert in firing
    ]
    if instrument.monitored:
        log_lapse(changes, RETIRED, now)
        if choice := _choice(instrument):
            changes.log(now, "lapse", choice[0], RETIRED)
        silent = tuple(replace(reported, live=False) for reported in instrument.reported)
        changes.set(monitored=False, reported=silent, limit_uses=(), data_since=None, data_reason=None)
    return changes


def _choice(instrument: Instrument) -> tuple[str, str] | None:
    """The pin or the approval that holds the model of a monitored instrument, in words, and that model."""
    if not instrument.monitored:
        return None
    if instrument.pinned:
        return f"the pin to {instrument.pinned}", instrument.pinned
    is_approved = instrument.manual and any(decision.action == "approve" for decision in instrument.decisions)
    model = instrument.announced.get("var_model")
    return (f"the approval of {model}", model) if is_approved and model else None


def _close_all(speaker: Speaker, stored: Mapping[str, Alert], ending: dict[str, str]) -> None:
    for key, (as_told, channels) in speaker.heard_alerts().items():
        speaker.resolved(stored.get(key, as_told), ending, channels)
    for channel in speaker.channels:
        if model := speaker.view(channel).proposed:
            speaker.lapsed(f"the proposal of {model} has lapsed", model, ending, [channel])
