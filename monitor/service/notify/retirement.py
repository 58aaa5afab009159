"""End the monitoring of an instrument."""

from dataclasses import replace
from datetime import date

from monitor.records import EventType
from monitor.service.notify.audience import DECISION
from monitor.service.notify.reconcile import RETIRED, close_all
from monitor.service.notify.update import InstrumentUpdate
from monitor.store import alerts


def retire(update: InstrumentUpdate, today: date) -> None:
    """Its alerts are resolved. What people decided is kept, and applies again if the name comes back."""
    instrument = update.instrument
    for alert in alerts.current(update.session, instrument, firing=True):
        alerts.save(
            update.session, replace(alert, resolved_on=max(today, alert.fired_on), end_reason=RETIRED)
        )
    close_all(update.audience, instrument.name, instrument.tags, today)
    if not instrument.monitored:
        return
    if proposed := instrument.announced.get("proposed"):
        update.log("lapse", f"the proposal of {proposed}", RETIRED)
        update.remember(proposed=None)
    is_approved = instrument.manual and any(own.action == "approve" for own in instrument.decisions)
    if model := instrument.pinned or (is_approved and instrument.announced.get("var_model")):
        what = f"the pin to {model}" if instrument.pinned else f"the approval of {model}"
        update.log("lapse", what, RETIRED)
        data = {"as_of": str(today), "reason": RETIRED, "rule": None, "model": model}
        update.send(EventType.LAPSED, f"{what} no longer applies", data, update.following(None, DECISION))
    to_judge = tuple(replace(own, judged_data="", live=False) for own in instrument.reported)
    update.change(monitored=False, reported=to_judge, data_since=None, data_reason=None)
