"""Whether all figures of a day have come, and what has been restated since."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import NamedTuple

from monitor.alerts.phrases import listed
from monitor.config.schedule import Schedule
from monitor.config.settings import Config, Watched
from monitor.feeds.calendars import last_session
from monitor.records import title_of
from monitor.store.database import Session
from monitor.store.record import book, restatements, signed_reports
from monitor.store.record.restatements import Restatement
from monitor.store.record.signed_reports import Signature


class Awaited(NamedTuple):
    """One monitored instrument, and how far its figures have come."""

    name: str
    settings: Watched
    last_date: date
    ready_through: date


def awaited(session: Session, config: Config, owner: str) -> list[Awaited]:
    """The instruments that this config monitors."""
    entries: dict[str | None, Watched] = {entry.key: entry for entry in config.instruments}
    portfolios = {portfolio.name: portfolio for portfolio in config.portfolios}
    return [
        Awaited(name, settings, last_date or date.min, ready_through or date.min)
        for name, entry, last_date, ready_through in book.arrivals(session, owner)
        if (settings := entries.get(entry) or portfolios.get(name))
    ]


def missing_on(instruments: Iterable[Awaited], day: date) -> list[str]:
    """The names of those that still lack a figure for a day, or for the last session before it if they were closed."""
    behind = (one for one in instruments if one.ready_through < day)
    return sorted(one.name for one in behind if one.ready_through < last_session(one.settings.calendar, day))


def day_to_tell(instruments: Sequence[Awaited], schedule: Schedule, moment: datetime) -> date:
    """The newest day that is complete, or whose deadline has passed. With lateness off, only data makes a day."""
    if not instruments:
        return date.min
    newest = max(one.last_date for one in instruments)
    complete = min(one.ready_through for one in instruments) if missing_on(instruments, newest) else newest
    passed = schedule.last_day_due(moment)
    due = (
        last_session(
            one.settings.calendar,
            min(passed, newest) if one.settings.rules.data.late_after is False else passed,
        )
        for one in instruments
    )
    return max(complete, *due)


def restated_since(session: Session, signature: Signature) -> list[Restatement]:
    """What has changed in a signed report's period since it was signed."""
    later = restatements.after(session, signature.last_restatement, signature.start, signature.end)
    return [change for change in later if change.instrument in signature.instruments]


def signed_and_touched(session: Session, changes: Sequence[Restatement]) -> list[Signature]:
    """The signed reports whose period these restatements touch."""
    return [
        signature
        for signature in (signed_reports.signatures(session) if changes else ())
        if any(
            change.id > signature.last_restatement
            and change.first <= signature.end
            and change.last >= signature.start
            and change.instrument in signature.instruments
            for change in changes
        )
    ]


def restated_clause(changes: Sequence[Restatement]) -> str:
    """What has changed of one instrument, as in "the data and the VaR, from 2024-03-01 to 2024-03-08"."""
    first, last = min(change.first for change in changes), max(change.last for change in changes)
    kinds = dict.fromkeys(
        title_of(change.what) if ":" in change.what else f"the {change.what}" for change in changes
    )
    return listed(list(kinds)) + (f" of {first}" if first == last else f", from {first} to {last}")


def signed_clause(signature: Signature) -> str:
    period = f" for {signature.start} to {signature.end}" * (date.min < signature.start)
    return f"the report{period} that {signature.signed_by} signed on {signature.signed_at.date()}"
