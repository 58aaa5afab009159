"""Which returns belong to the window of each date."""

from datetime import date
from functools import lru_cache

import numpy as np

from monitor.records import Dates
from monitor.stats.arrays import Bools, Ints


def cutoffs(as_of: Dates, window: str) -> Dates:
    """The last day before each window: ``as_of`` less some months or years, held within the month."""
    month = as_of.astype("datetime64[M]")
    earlier = month - int(window[:-1]) * (12 if window.endswith("y") else 1)
    same_day = earlier.astype("datetime64[D]") + (as_of - month.astype("datetime64[D]"))
    return np.asarray(np.minimum(same_day, (earlier + 1).astype("datetime64[D]") - 1))


@lru_cache(maxsize=16)
def _cutoffs_of(as_of: bytes, window: str) -> Dates:
    """A book's instruments mostly have the same new days."""
    return cutoffs(np.frombuffer(as_of, "datetime64[D]"), window)


def window_starts(dates: Dates, stop: Ints, window: str | int, first: np.datetime64) -> tuple[Ints, Bools]:
    """Where the windows that end before ``stop`` begin, and whether history, from ``first``, reaches that far."""
    if isinstance(window, int):
        return np.maximum(stop - window, 0), stop >= window
    cutoff = _cutoffs_of(dates[stop - 1].tobytes(), window)
    return np.searchsorted(dates, cutoff, side="right"), cutoff >= first


def earliest_start(window: str | int, day: date) -> date:
    """A date before every window from ``day`` on, even of a series that has a value only on every other day."""
    days = 2 * window if isinstance(window, int) else int(window[:-1]) * (366 if window.endswith("y") else 31)
    return date.fromordinal(max(day.toordinal() - days - 30, 1))
