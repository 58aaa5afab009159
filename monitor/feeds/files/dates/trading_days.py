"""Which trading day a timestamp stands for.

A daily bar is often stamped when it opens, which in the writer's clock may be the evening before. The weekdays on which
the price moved give that away: there are Sundays, and no Fridays. A market that trades from Sunday to Thursday has the
same weekdays, so the time of day must tell the two apart.
"""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from monitor.feeds.files.dates.column import DateColumn
from monitor.records import Dates, Values

MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6
_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
_NEAR = 2 * _HOUR  # clock changes move a stamp by up to this much
_EARLIEST_EVENING = 10 * _HOUR  # midnight in New Zealand is not much later in UTC
_SUNDAY_MARKETS_CLOSED = (
    17 * _HOUR
)  # in UTC; by then the markets that trade from Sunday to Thursday have closed
_SURE_EVENING = 18 * _HOUR  # the same in their own clocks
_CURRENCIES_OPEN = 17 * _HOUR  # in New York's clock; brokers begin the day up to a quarter of an hour later
_UNIX_ZERO = datetime(1970, 1, 1, tzinfo=UTC)
_SET = 'set timezone to the market\'s own, such as "Asia/Tokyo"'

Mask = NDArray[np.bool_]


class TradingDays(NamedTuple):
    dates: Dates
    how: str = ""
    """Empty if they are the dates as written."""
    doubt: str | None = None


def weekdays(dates: Dates) -> NDArray[np.int64]:
    return (dates.view(np.int64) + 3) % 7


def trading_days(column: DateColumn, values: Values, timezone: str | None) -> TradingDays:
    if column.clock is None:
        return TradingDays(column.dates)
    dates, (times, offsets) = column.dates, column.clock.T
    if timezone:
        dates, times, offsets = _in_zone(dates, times, offsets, ZoneInfo(timezone))
    order, moved = np.lexsort((times, dates)), np.ones(len(values), bool)
    moved[order[1:]] = np.diff(values[order]) != 0  # padded weekends say nothing of the trading week
    shift, doubt = np.zeros(len(dates), np.int64), None
    for group in _alike(times):
        evening, morning = group & (times >= _EARLIEST_EVENING), group & (times < _EARLIEST_EVENING)
        late, early = (np.bincount(weekdays(dates[own & moved]), minlength=7) for own in (evening, morning))
        if evening.any():
            time, offset = times[evening].min(), offsets[evening][0]
            at = f"{int(time // _HOUR):02}:{int(time % _HOUR // 60):02}"
            if (offset >= 0) if timezone else _is_in_a_session(times[evening], offsets[evening]):
                continue  # a Sunday is then a trading day
            if (late[SUNDAY] > (late[SATURDAY] > 0) and late[FRIDAY] <= late[SUNDAY] // 10) or (
                morning.any() and (late[SUNDAY] or not late[FRIDAY])
            ):
                shift[evening] = 1
                if not timezone and _may_be_in_a_session(time, offset):
                    doubt = f"stamps at {at} from Sunday to Thursday are read as the evening before; if not, {_SET}"
                continue
            if time >= 21 * _HOUR and not timezone and not late[FRIDAY] and not late[SUNDAY]:
                doubt = f"too few days show whether a stamp at {at} ends its day or begins the next; {_SET}"
        # A close in New York is the next morning in Asia.
        is_next_morning = early[SATURDAY] > 1 and not early[SUNDAY] and early[MONDAY] <= early[SATURDAY] // 10
        if is_next_morning and not timezone and (evening.any() or times[morning].any()):
            shift[morning] = -1
    how = [f"in {timezone}"] * bool(timezone)
    how += ["stamped the evening before"] * bool((shift > 0).any())
    how += ["stamped the morning after"] * bool((shift < 0).any())
    return TradingDays(dates + shift, ", ".join(how), doubt)


def _may_be_in_a_session(time: float, offset: float) -> bool:
    """Whether a market that trades from Sunday to Thursday could be open, or just closed, at this time of day."""
    if np.isnan(offset):
        return time < _SURE_EVENING
    return time <= _SURE_EVENING + _HOUR and time - offset < _SUNDAY_MARKETS_CLOSED


def _is_in_a_session(times: Values, offsets: Values) -> bool:
    """Whether these stamps lie within their own trading day, so that none stands for the next.

    A bar that is stamped the day before has the time of its market's midnight, or of an opening in the evening.
    """
    if np.isnan(offsets).any():  # the clock is unknown
        is_india = (times % _HOUR == _HOUR / 2) & (times < 15 * _HOUR)  # its midnight, in American clocks
        is_opening = (times >= _CURRENCIES_OPEN) & (times <= _CURRENCIES_OPEN + 15 * _MINUTE)
        begins_a_day = _is_on_the_hour(times) | is_india | is_opening | (times >= _SURE_EVENING)
        return bool(begins_a_day.mean() < 0.5)
    utc = times - offsets
    if 2 * _HOUR <= offsets[0] <= 4 * _HOUR:  # the clocks of the Middle East
        # A midnight further east would move when these clocks change.
        keeps_its_time = np.ptp(offsets) > 0 and np.ptp(times) == 0
        if times.min() < 17 * _HOUR or (keeps_its_time and utc.max() < _SUNDAY_MARKETS_CLOSED):
            return True
    begins_a_day = (_is_on_the_hour(utc) & (utc >= _EARLIEST_EVENING)) | (utc >= _SUNDAY_MARKETS_CLOSED)
    return bool(begins_a_day.mean() < 0.5)


def _is_on_the_hour(times: Values) -> Mask:
    return (times + _MINUTE) % _HOUR <= 2 * _MINUTE


def _alike(times: Values) -> list[Mask]:
    """The rows of each usual time of day, with those that a change of the clocks has moved, also across midnight."""
    distinct, counts = np.unique(times, return_counts=True)
    # A stamp that occurs once is a live quote's, and 23:59:59 is the end of its own day.
    usual = distinct[((counts > 1) | (distinct % _HOUR == 0)) & (distinct < _DAY - 300)]
    groups = np.split(usual, np.flatnonzero(np.diff(usual) > _NEAR) + 1) if len(usual) else []
    if len(groups) > 1 and usual[0] + _DAY - usual[-1] <= _NEAR:
        groups[0] = np.append(groups.pop() - _DAY, groups[0])
    return [np.isin(times, group % _DAY) for group in groups if np.ptp(group) <= 2 * _NEAR]


def _in_zone(dates: Dates, times: Values, offsets: Values, zone: ZoneInfo) -> tuple[Dates, Values, Values]:
    """A time without an offset is taken as UTC. A plain date stays as it is."""
    moments = _DAY * dates.view(np.int64) + times - np.nan_to_num(offsets)
    local = [
        (_UNIX_ZERO + timedelta(seconds=moment)).astimezone(zone).utcoffset() for moment in moments.tolist()
    ]
    offsets = np.where(
        np.isnan(offsets) & (times == 0), 0, [own.total_seconds() if own else 0 for own in local]
    )
    days, times = np.divmod(moments + offsets, _DAY)
    return days.astype(np.int64).astype("datetime64[D]"), times, offsets
