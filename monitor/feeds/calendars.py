"""On which days data is due."""

from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np

from monitor.records import Dates, Places, day_at, place_of

_SPAN = 1100  # days
_WELL_KNOWN = ("TARGET", "XNYS", "XLON", "XETR", "XSWX", "XTKS", "XHKG", "XTSE", "XASX")
_FEWEST_HOLIDAYS = 2
_LONGEST_HOLIDAY = timedelta(days=31)


def due_days(calendar: str, now: datetime) -> Dates:
    """The sessions of the last three years that have closed by ``now``."""
    days, closes = _sessions(calendar, now.date())
    return days[: np.searchsorted(closes, now.timestamp(), side="right")]


def latest_session(calendar: str, newest: date, now: datetime) -> date:
    """The last session up to ``newest`` that may have closed. Without an exchange's hours, today's may have."""
    days = (
        _sessions(calendar, now.date())[0] if calendar in ("weekdays", "TARGET") else due_days(calendar, now)
    )
    return max(days[days <= np.datetime64(newest)][-1:].tolist(), default=newest)


def open_session(calendar: str, now: datetime) -> date | None:
    """The first session that has not closed. Without an exchange's hours, that cannot be known."""
    if calendar in ("weekdays", "TARGET"):
        return None
    days, closes = _exchange(calendar, now.year)
    return next(iter(days[closes > now.timestamp()][:1].tolist()), None)


@lru_cache(maxsize=64)
def _sessions(calendar: str, today: date) -> tuple[Dates, Places]:
    """Days, and when each closes in Unix time. Beyond an exchange's known holidays, every weekday is a session."""
    days: Dates = np.datetime64(today) + np.arange(-_SPAN, 15)
    days = _working_days(calendar, days)
    closes = (days + 1).astype("datetime64[s]").astype(np.int64)
    if calendar in ("weekdays", "TARGET"):
        return days, closes
    own_days, own_closes = _exchange(calendar, today.year)
    later = days > own_days[-1] if len(own_days) else np.ones(len(days), bool)
    return np.append(own_days, days[later]), np.append(own_closes, closes[later])


@lru_cache(maxsize=64)
def _exchange(calendar: str, year: int) -> tuple[Dates, Places]:
    """The library's default span is fixed when it is imported, and a daemon outlives that."""
    import exchange_calendars

    # Some calendars refuse to begin before, or to end after, the years whose holidays they know.
    for start, end in (
        (year - 4, year + 1),
        (year - 4, year),
        (year - 1, year + 1),
        (year - 1, year),
        (year - 4, year - 1),
    ):
        with suppress(ValueError):
            closes = exchange_calendars.get_calendar(
                calendar, start=f"{start}-01-01", end=f"{end}-12-31"
            ).closes
            return closes.index.to_numpy("datetime64[D]"), closes.dt.tz_localize(None).to_numpy(
                "datetime64[s]"
            ).astype(np.int64)
    return np.array([], "datetime64[D]"), np.array([], np.int64)


def _working_days(calendar: str, days: Dates) -> Dates:
    """The weekdays among these days, which are in order. For "TARGET", its holidays are left out too."""
    years = range(day_at(days, 0).year, day_at(days, -1).year + 1) if calendar == "TARGET" else ()
    return days[np.is_busday(days, holidays=[day for year in years for day in _target_holidays(year)])]


def _target_holidays(year: int) -> list[date]:
    from dateutil.easter import easter

    fixed = [date(year, month, day) for month, day in ((1, 1), (5, 1), (12, 25), (12, 26))]
    return fixed + [easter(year) + timedelta(days=offset) for offset in (-2, 1)]


def sessions(calendar: str, first: date, last: date) -> Dates:
    """A calendar's sessions in a period. In years whose holidays it does not know, every weekday is one."""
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
    for year in range(last, first - 1, -5) if calendar not in ("weekdays", "TARGET") else ():
        if len(known := _exchange(calendar, year)[0]):
            years = known[[0, -1]].astype("datetime64[Y]")
            is_known = (days >= years[0]) & (days < years[1] + 1)
            days = np.union1d(days[~is_known], known)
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
