"""Put a series in order, with one value for each day."""

from collections.abc import Callable

import numpy as np

from monitor.errors import InputError
from monitor.records import Dates, Places, Values

_FEW = 3


def in_order(dates: Dates, values: Values, place: Callable[[int], str], *, has_times: bool) -> Places:
    """The rows to take, oldest first. Identical repeats are merged."""
    order = np.argsort(dates, kind="stable")
    dates, values = dates[order], values[order]
    repeat = dates[1:] == dates[:-1]
    if len(conflicts := np.flatnonzero(repeat & (values[1:] != values[:-1]))):
        first, count = conflicts[0], len(np.unique(dates[conflicts]))
        mend = "find out which is right, and correct the other"
        if count > _FEW:
            mend = f"{count:,} dates repeat, so if the file holds several series, set symbol or date_column"
        raise InputError(
            f"{place(order[first + 1])}: {dates[first]} has the value {values[first + 1]:.12g} here and the "
            f"conflicting value {values[first]:.12g} at {place(order[first])}; {mend}"
            + "; if the rows are of different trading days, set timezone"
            * has_times
        )
    return np.asarray(order[np.append(True, ~repeat)])


def is_intraday(dates: Dates, times: Values) -> bool:
    """Whether dates repeat because each row has its own time of day."""
    return len(set(zip(dates.tolist(), times.tolist(), strict=True))) > 1.5 * len(np.unique(dates))


def disorder(dates: Dates) -> float:
    """The share of rows that run against the file's own direction."""
    steps = np.diff(dates.view(np.int64))
    return min(int(np.count_nonzero(steps > 0)), int(np.count_nonzero(steps < 0))) / len(dates)
