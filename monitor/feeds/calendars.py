"""On which days data is due."""

from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from monitor.records import Dates, Places, day_at, place_of

_SPAN = 1100  # days
_WELL_KNOWN = ("TARGET", "XNYS", "XLON", "XETR", "XSWX", "XTKS", "XHKG", "XTSE", "XASX")
_FEWEST_HOLIDAYS = 2
_LONGEST_HOLIDAY = timedelta(days=31)
_WITHOUT_HOURS = ("weekdays", "TARGET")


class Schedule(NamedTuple):
    """A calendar's sessions over some years."""

    days: Dates
    closes: Places
    """When each session closes, in Unix time."""
    known_from: date = date.min
    known_until: date = date.max
    """The first and the last day whose holidays are known."""


def due_days(calendar: str, now: datetime) -> Dates:
    """The sessions of the last three years that have closed by ``now``."""
    schedule = _around(calendar, now.date())
    return schedule.days[: np.searchsorted(schedule.closes, now.timestamp(), side="right")]


def latest_session(calendar: str, newest: date, now: datetime) -> date:
    """The last session up to ``newest`` that may have closed. Without an exchange's hours, today's may have."""
    days = _around(calendar, now.date()).days if calendar in _WITHOUT_HOURS else due_days(calendar, now)
    return max(days[days <= np.datetime64(newest)][-1:].tolist(), default=newest)


def open_session(calendar: str, now: datetime) -> date | None:
    """The first session that has not closed. Without an exchange's hours, that cannot be known."""
    if (schedule := _exchange(calendar, now.year)) is None:
        return None
    return next(iter(schedule.days[schedule.closes > now.timestamp()][:1].tolist()), None)


def known_span(calendar: str, year: int) -> tuple[date, date]:
    """The first and the last day whose holidays the calendar knows.

    An end that is over four years before ``year``, or after the next year, may be given as `date.min` or `date.max`.
    """
    schedule = _exchange(calendar, year)
    return (schedule.known_from, schedule.known_until) if schedule else (date.min, date.max)


@lru_cache(maxsize=64)
def _around(calendar: str, today: date) -> Schedule:
    """The sessions of the last three years and the next two weeks, at least. Without hours, each closes at midnight."""
    if schedule := _exchange(calendar, today.year):
        return schedule
    days = _working_days(calendar, np.datetime64(today) + np.arange(-_SPAN, 15))
    return Schedule(days, (days + 1).astype("datetime64[s]").astype(np.int64))


@lru_cache(maxsize=64)
def _exchange(calendar: str, year: int) -> Schedule | None:
    """An exchange's sessions from four years before ``year`` to the end of the year after it.

    None if the calendar is not that of an exchange, or if the library cannot compute such years at all.
    """
    if calendar in _WITHOUT_HOURS:
        return None
    import exchange_calendars

    # The library's default span is fixed when it is imported, and a daemon outlives that.
    span = {"start": f"{year - 4}-01-01", "end": f"{year + 1}-12-31"}
    # A command that only reads has not checked the name. The next cycle refuses a wrong one.
    with suppress(ValueError, exchange_calendars.errors.InvalidCalendarName):
        try:
            return _schedule_of(exchange_calendars.get_calendar(calendar, **span))
        except ValueError:
            return _beyond_its_years(type(exchange_calendars.get_calendar(calendar)), span)
    return None


def _beyond_its_years(exchange: Any, span: dict[str, str]) -> Schedule:
    """The schedule of a calendar class that refuses this span, because its list of holidays does not cover it.

    Its hours, its weekends and the holidays that follow a rule need no list, so a subclass without the bounds has them.
    """
    no_bound = staticmethod(lambda: None)
    unbounded = type(exchange.__name__, (exchange,), {"bound_min": no_bound, "bound_max": no_bound})
    first, last = exchange.bound_min(), exchange.bound_max()
    return _schedule_of(unbounded(**span))._replace(
        known_from=first.date() if first else date.min, known_until=last.date() if last else date.max
    )


def _schedule_of(exchange: Any) -> Schedule:
    closes = exchange.closes.dt.tz_localize(None)
    return Schedule(closes.index.to_numpy("datetime64[D]"), closes.to_numpy("datetime64[s]").astype(np.int64))


def _working_days(calendar: str, days: Dates) -> Dates:
    """The weekdays among these days, which are in order. For "TARGET", its holidays are left out too."""
    years = range(day_at(days, 0).year, day_at(days, -1).year + 1) if calendar == "TARGET" else ()
    return days[np.is_busday(days, holidays=[day for year in years for day in _target_holidays(year)])]


def _target_holidays(year: int) -> list[date]:
    from dateutil.easter import easter

    fixed = [date(year, month, day) for month, day in ((1, 1), (5, 1), (12, 25), (12, 26))]
    return fixed + [easter(year) + timedelta(days=offset) for offset in (-2, 1)]


def sessions(calendar: str, first: date, last: date) -> Dates:
    """A calendar's sessions in a period. In years whose holidays it does not know, it keeps its weekends."""
    days = _sessions_of_years(calendar, first.year, last.year)
    return days[place_of(days, first) : days.searchsorted(np.datetime64(last), side="right")]


@lru_cache(maxsize=4096)
def last_session(calendar: str, day: date) -> date:
    """The last one up to a day."""
    recent = sessions(calendar, max(day, date.min + _LONGEST_HOLIDAY) - _LONGEST_HOLIDAY, day)
    return day_at(recent, -1) if len(recent) else day


@lru_cache(maxsize=256)
def _sessions_of_years(calendar: str, first: int, last: int) -> Dates:
    days = _working_days(calendar, np.arange(f"{first:04}", f"{last + 1:04}", dtype="datetime64[D]"))
    # Each answer of the library begins four years before the one that is asked for.
    for year in range(last, first - 1, -5):
        if schedule := _exchange(calendar, year):
            years = schedule.days[[0, -1]].astype("datetime64[Y]")
            is_replaced = (days >= years[0]) & (days < years[1] + 1)
            days = np.union1d(days[~is_replaced], schedule.days)
    return days


def likeliest_calendar(dates: Dates) -> str:
    """The well-known calendar whose holidays best explain the weekdays that these dates lack, or else "weekdays"."""
    first, last = day_at(dates, 0), day_at(dates, -1)
    fewest = absent = len(np.setdiff1d(sessions("weekdays", first, last), dates))
    best = "weekdays"
    for calendar in _WELL_KNOWN:
        if fewest < _FEWEST_HOLIDAYS:
            break
        theirs = sessions(calendar, first, last)
        # A row on one of its holidays counts against it doubly, so that chance gaps do not pass for holidays.
        misfits = len(np.setdiff1d(theirs, dates)) + 2 * len(np.setdiff1d(dates[np.is_busday(dates)], theirs))
        if misfits < min(fewest, 0.75 * absent):
            best, fewest = calendar, misfits
    return best
