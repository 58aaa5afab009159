"""The `data` rule: it goes by the clock and the feed, so it is never replayed."""

import hashlib
from datetime import UTC, date, datetime, time

import numpy as np

from monitor.config.settings import Watched
from monitor.feeds.calendars import due_days
from monitor.records import Alert, Instrument
from monitor.registry import DATA_RULE
from monitor.service.notify.events import InstrumentUpdate
from monitor.store import alerts


def sessions_since(day: date, calendar: str, now: datetime, as_of: date | None) -> int:
    """Those that have closed after ``day``, by now or by the end of ``as_of``. It counts back three years at most."""
    due = due_days(calendar, min(now, datetime.combine(as_of, time.max, UTC)) if as_of else now)
    return len(due) - int(np.searchsorted(due, np.datetime64(day), side="right"))


def lateness(last: date | None, settings: Watched, now: datetime, as_of: date | None) -> str | None:
    tolerance = settings.rules.data.late_after
    if (
        tolerance is False
        or last is None
        or (missing := sessions_since(last, settings.calendar, now, as_of)) <= tolerance
    ):
        return None
    count = missing if missing < 500 else "over 500"
    return f"the data is late: it ends on {last}, {count} sessions ago by the calendar {settings.calendar}"


def trouble(
    instrument: Instrument, settings: Watched, failure: str | None, untested: str | None, late: str | None
) -> str | None:
    """Why the rule should be firing now. A failure that has not yet lasted leaves it as it was."""
    rule = settings.rules.data
    if not rule.enabled:
        return None
    if failure and instrument.failures >= rule.failures:
        return f"the source keeps failing: {failure}"
    return (None if failure else untested) or late or (failure and instrument.data_reason)


def step(
    update: InstrumentUpdate, reason: str | None, today: date, calm: str = "the data is in order again"
) -> None:
    session, instrument = update.session, update.instrument
    since = instrument.data_since
    if reason and not since:
        earlier = len(alerts.read(session, alerts.AlertFilter([instrument.name], DATA_RULE)))
        identity = hashlib.sha256(f"{instrument.name}\ndata\n{earlier}".encode()).hexdigest()[:12]
        last = instrument.last_date and instrument.last_date.isoformat()
        alert = Alert(
            identity,
            DATA_RULE,
            since := today,
            False,
            {"as_of": str(today), "last_date": last, "reason": reason},
        )
        alerts.fire(session, instrument, alert)
        update.firing(alert, {})
    elif since and not reason:
        alert, since = alerts.get(session, update.told_alerts[DATA_RULE]), None
        alerts.resolve(session, alert.id, max(today, alert.fired_on))
        update.resolved(alert, {"as_of": str(today), "reason": calm})
    if reason != instrument.data_reason:
        update.change(data_since=since, data_reason=reason)
