"""How far an instrument's data is behind its calendar."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache

import numpy as np

from monitor.config.settings import Config, Watched
from monitor.feeds.calendars import due_days, known_span

_NOTICE = timedelta(days=90)  # how long before a calendar's end people are warned


@lru_cache(maxsize=256)
def sessions_since(day: date, calendar: str, now: datetime, as_of: date | None) -> int:
    """Those that have closed after ``day``, by now or by the end of ``as_of``. It counts back three years at most."""
    due = due_days(calendar, min(now, datetime.combine(as_of, time.max, UTC)) if as_of else now)
    return len(due) - int(np.searchsorted(due, np.datetime64(day), side="right"))


def sessions_text(count: int) -> str:
    """A count of `sessions_since`, which is not exact for years."""
    return f"{count if count < 500 else 'over 500'} sessions"


def sessions_between(first: date, last: date, calendar: str) -> int:
    """The sessions after ``first``, up to and including ``last``. It needs no clock."""
    if first >= last:
        return 0
    if calendar == "weekdays":
        return int(np.busday_count(first + timedelta(days=1), last + timedelta(days=1)))
    due = due_days(calendar, datetime.combine(last + timedelta(days=2), time.min, UTC))
    return int(np.count_nonzero((due > np.datetime64(first)) & (due <= np.datetime64(last))))


def lateness(
    last: date | None, settings: Watched, now: datetime, as_of: date | None, frozen_since: date | None = None
) -> str | None:
    """A sentence if more sessions lack data than ``late_after`` allows. A value that is only repeated is no data."""
    tolerance = settings.rules.data.late_after
    if tolerance is False or last is None:
        return None
    for day, what in (last, "late: it ends on"), (frozen_since, "frozen: a value has not moved since"):
        if day and (missing := sessions_since(day, settings.calendar, now, as_of)) > tolerance:
            age = f"{sessions_text(missing)} ago by the calendar {settings.calendar}"
            caveat = holiday_caveat(settings.calendar, day, min(now.date(), as_of or date.max))
            return f"the data is {what} {day}, {age}{caveat}"
    return None


def holiday_caveat(calendar: str, first: date, last: date) -> str:
    """What to add to a verdict on the sessions after ``first`` up to ``last``. Empty if their holidays are known."""
    known_from, known_until = known_span(calendar, last.year)
    if known_from <= first and last <= known_until:
        return ""
    when = f"after {known_until}" if last > known_until else f"before {known_from}"
    return f" (the market may have been closed: its holidays {when} are unknown)"


def calendar_warnings(config: Config, today: date) -> list[str]:
    """One sentence for each calendar in use whose list of holidays has ended, or soon will."""
    warnings = []
    for calendar in sorted({entry.calendar for entry in (*config.instruments, *config.portfolios)}):
        _, end = known_span(calendar, today.year)
        if end - today <= _NOTICE:
            warnings.append(
                f"the holidays of the calendar {calendar} are unknown after {end}, so "
                f"{'a holiday now counts' if today > end else 'a later holiday will count'} as a day without data; "
                "upgrade the package exchange_calendars once it has them, and restart the monitor"
            )
    return warnings
