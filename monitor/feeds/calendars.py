"""On which days data is due."""

from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np

from monitor.records import Dates, Places

_SPAN = 1100  # days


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
    days = days[np.is_busday(days, holidays=_target_holidays(today.year) if calendar == "TARGET" else [])]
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


def _target_holidays(year: int) -> list[date]:
    from dateutil.easter import easter

    years = range(year - 4, year + 2)
    fixed = [date(own, month, day) for own in years for month, day in ((1, 1), (5, 1), (12, 25), (12, 26))]
    return fixed + [easter(own) + timedelta(days=offset) for own in years for offset in (-2, 1)]
