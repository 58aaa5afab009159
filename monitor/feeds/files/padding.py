"""Rows for days on which the market was closed, which only repeat the last close."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from monitor.feeds.files.dates.trading_days import FRIDAY, SATURDAY, SUNDAY, weekdays
from monitor.records import Dates, Values

_LONGEST_HOLIDAY = 11  # calendar days; a longer standstill is a halt, and must be seen
_NEARBY = 7  # rows on either side


def padding(
    dates: Dates, values: Values, kind: str, volumes: Callable[[], Values | None]
) -> NDArray[np.bool_] | None:
    """None if the series has no padded weekends.

    Then a weekday without volume is kept: in such a file it is as likely a day on which nobody traded.
    """
    days = weekdays(dates)
    still = np.append(False, values[1:] == values[:-1]) if kind == "price" else values == 0
    if (volume := volumes()) is not None:
        still &= ~(volume > 0)
    is_closed = {
        day: still[days == day].sum() > 0.5 * np.sum(days[1:] == day) for day in (FRIDAY, SATURDAY, SUNDAY)
    }
    is_closed[FRIDAY] &= is_closed[SATURDAY] and not is_closed[SUNDAY] and bool((days == SUNDAY).any())
    closed = np.isin(days, [day for day in is_closed if is_closed[day]])
    if np.sum(closed & still) < 2:
        return None
    # A file that begins on a closed day repeats a close from before its first row.
    padded = closed & (still | (np.arange(len(days)) == 0))
    if volume is not None:
        runs = np.cumsum(~still)
        is_short = np.bincount(runs, still)[runs] <= _LONGEST_HOLIDAY
        # A file may be padded in only some of its years, and have volumes in only some.
        padded |= still & is_short & _near(padded) & _near(volume > 0)
    return np.asarray(padded)


def _near(rows: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.convolve(rows, np.ones(2 * _NEARBY + 1))[_NEARBY:-_NEARBY] > 0
