"""Is the monitor itself doing its job?"""

from datetime import datetime, timedelta

from monitor.config.settings import Config
from monitor.records import Row
from monitor.store.audit import cycles
from monitor.store.database import Database
from monitor.store.messages import outbox

_LONGEST_GRACE = timedelta(minutes=30)


def health(database: Database, config: Config, now: datetime) -> Row:
    """Ready until the cycle after the last good one is overdue. ``trouble`` also tells of a last one that failed."""
    schedule = config.schedule
    entries = [entry.key for entry in config.instruments[:100]]
    with database.reading() as session:
        good, ended = cycles.last_good(session, entries), cycles.last_ended(session, entries)
        last, undelivered = next(iter(cycles.read(session, 1)), None), outbox.counts(session)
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
        "trouble": _failure(ended) or reason or None,
        "last_cycle": last,
        "last_ended_cycle": ended,
        "last_good_cycle": good,
        "next_cycle": due if due and due > now else schedule.next_after(now),
        "undelivered": undelivered,
    }


def _failure(cycle: Row | None) -> str | None:
    if cycle is None or cycle["state"] in ("ok", "partial"):
        return None
    which = f"the last cycle, of {cycle['started_at']:%Y-%m-%d %H:%M} UTC,"
    if cycle["state"] != "failed":
        return f"{which} was {cycle['state']} before its end"
    return f"{which} failed: {cycle['error']}" if cycle["error"] else f"{which} failed for every instrument"
