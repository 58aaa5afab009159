"""The whole book, day by day, and the days on which it moved as one."""

from collections import defaultdict
from datetime import date
from typing import TypedDict

from monitor.config.method import Method
from monitor.store.database import Session
from monitor.store.record import book

FEWEST_IN_A_MARKET_EVENT = 3
_SHARE = 0.25  # of the book
_TIMES_EXPECTED = 5


class BookDay(TypedDict):
    date: date
    instruments: int
    """Those whose VaR this day put to the test."""
    exceptions: int
    expected: float
    rejecting: float | None
    """The share of the tested instruments on which K_n rejects the null."""
    market_event: bool
    breached: list[str]


def book_days(session: Session, start: date, end: date, owner: str | None = None) -> list[BookDay]:
    """Oldest first. With an ``owner``, of that config's instruments alone."""
    levels = {
        key: Method.model_validate(stored).backtest_level for key, stored in book.settings(session).items()
    }
    breached, by_day = book.breached(session, start, end, owner), defaultdict(list)
    for counts in book.counts(session, start, end, owner):
        by_day[counts.date].append(counts)
    days: list[BookDay] = []
    for day, groups in sorted(by_day.items()):
        compared, tested, count = (
            sum(group.compared for group in groups),
            sum(group.tested for group in groups),
            len(breached[day]),
        )
        expected = round(sum(group.compared * (1 - levels[group.fingerprint]) for group in groups), 9)
        days.append(
            {
                "date": day,
                "instruments": compared,
                "exceptions": count,
                "expected": expected,
                "rejecting": sum(group.rejected for group in groups) / tested if tested else None,
                "market_event": count
                >= max(FEWEST_IN_A_MARKET_EVENT, _SHARE * compared, _TIMES_EXPECTED * expected),
                "breached": breached[day],
            }
        )
    return days


def market_headline(day: BookDay) -> str:
    return (
        f"Market event on {day['date']}: {day['exceptions']:,} of {day['instruments']:,} instruments lost more "
        f"than their VaR, against {day['expected']:,.1f} expected"
    )
