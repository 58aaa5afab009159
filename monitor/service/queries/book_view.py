"""The book through time."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta

from monitor.service.book_days import BookDay, book_days
from monitor.store.database import Database, Session
from monitor.store.inputs import instruments
from monitor.store.record import book

USUAL_PERIOD = timedelta(days=365)
UNTESTED, NOT_REJECTED, REJECTED, EXCEPTION = None, 0, 1, 2


@dataclass(frozen=True)
class BookView:
    days: list[BookDay]
    last: date | None
    """The book's last day, whatever the period."""
    names: list[str]
    """Some of the instruments, of those with the most exceptions first."""
    cells: list[list[int | None]]
    """For each of those, what each day was."""
    has_more: bool


def days_of(database: Database, start: date | None, end: date | None) -> list[BookDay]:
    with database.reading() as session:
        return book_days(session, *_period(session, start, end))


def book_view(database: Database, start: date | None, end: date | None, count: int, offset: int) -> BookView:
    with database.reading() as session:
        days, last = book_days(session, *(period := _period(session, start, end))), book.last_day(session)
        breaches = Counter(name for day in days for name in day["breached"])
        every = sorted(instruments.monitored_names(session), key=lambda name: (-breaches[name], name))
        names = every[offset : offset + count]
        verdicts = book.verdicts(session, names, *period)
    marks = {
        key: UNTESTED if rejected is None else REJECTED if rejected else NOT_REJECTED
        for key, rejected in verdicts.items()
    }
    marks |= {(name, day["date"]): EXCEPTION for day in days for name in day["breached"]}
    cells = [[marks.get((name, day["date"])) for day in days] for name in names]
    return BookView(days, last, names, cells, len(every) > offset + count)


def _period(session: Session, start: date | None, end: date | None) -> tuple[date, date]:
    """By default the last year."""
    end = min(end or date.max, book.last_day(session) or date.min)
    return start or max(end, date.min + USUAL_PERIOD) - USUAL_PERIOD, end
