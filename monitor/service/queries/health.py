"""Is the monitor itself doing its job?"""

from datetime import datetime, timedelta

from monitor.config.settings import Config
from monitor.records import Row
from monitor.store.audit import cycles
from monitor.store.database import Database
from monitor.store.messages import outbox

_LONGEST_GRACE = timedelta(minutes=30)


def health(database: Database, config: Config, now: datetime) -> Row:
    """Ready until the cycle after the last good one is overdue."""
    schedule = config.schedule
    with database.reading() as session:
        good, last, undelivered = (
            cycles.last_good(session, [entry.key for entry in config.instruments[:100]]),
            next(iter(cycles.read(session, 1)), None),
            outbox.counts(session),
        )
    due = schedule.next_after(good["finished_at"]) if good else None
    if good is None or due is None:
        reason = "no cycle has succeeded yet"
    else:
        interval, took = schedule.next_after(due) - due, good["finished_at"] - good["started_at"]
        grace = min(2 * interval, _LONGEST_GRACE) + 3 * took + timedelta(seconds=5)
        reason = (
            f"the cycle that was due at {due:%Y-%m-%d %H:%M:%S} UTC has not succeeded"
            if now > due + grace
            else ""
        )
    return {
        "ready": not reason,
        "reason": reason or None,
        "last_cycle": last,
        "last_good_cycle": good,
        "next_cycle": due if due and due > now else schedule.next_after(now),
        "undelivered": undelivered,
    }
