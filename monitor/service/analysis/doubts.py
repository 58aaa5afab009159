"""Find the data that a VaR must not rest on: a price that cannot be right, and a feed that only repeats itself."""

from collections import defaultdict
from datetime import date
from typing import Any

import numpy as np

from monitor.records import Bools, Jump, Values, day_at
from monitor.service.analysis.window_sets import WindowSet

_FIVEFOLD = 100 * np.log(5)  # as a percent log return; it distorts every fit whose window holds it
_TWOFOLD = 100 * np.log(1.9)  # an unadjusted two-for-one split, with room for the day's own move
_TWOFOLD_DAYS = 20  # for about this long, such a move is most of the VaR
_TIMES_USUAL = 10  # the window's mean move; below this a large move is in the nature of the series
_TIMES_USUAL_IN_OWN_UNITS = 40  # P&L has no scale but its own
_BY_CHANCE = 1e-3
_JITTER = 1e-7  # of a value; a frozen feed that converts or rescales its last one may differ by this much


def jumps(windows: WindowSet) -> dict[int, list[Jump]]:
    """The moves that are more likely a wrong price than a real one, by the place of each window that has any."""
    sizes = np.abs(windows.returns)
    if not len(windows) or (windows.percent and sizes.max() < _TWOFOLD):
        return {}
    totals, counts = (np.append(0, np.cumsum(part)) for part in (sizes, sizes > 0))
    start, stop = windows.start, windows.stop
    usual = (totals[stop] - totals[start]) / np.maximum(counts[stop] - counts[start], 1)
    least = (
        np.maximum(_TIMES_USUAL * usual, _TWOFOLD) if windows.percent else _TIMES_USUAL_IN_OWN_UNITS * usual
    )
    found = defaultdict(list)
    for place in np.flatnonzero(sizes > least.min(where=least > 0, initial=np.inf)).tolist():
        is_doubted = (start <= place) & (place < stop) & (sizes[place] > least)
        if windows.percent and sizes[place] < _FIVEFOLD:
            is_doubted &= stop - place <= _TWOFOLD_DAYS
        jump = Jump(day_at(windows.dates, place), windows.returns.item(place))
        for window in np.flatnonzero(is_doubted).tolist():
            found[window].append(jump)
    return found


def is_twofold(returns: Values) -> Bools:
    """Which of a window's percent returns were jumps when they came, though they may no longer be doubted."""
    sizes = np.abs(returns)
    return np.asarray(sizes > max(_TWOFOLD, _TIMES_USUAL * sizes.sum() / max(np.count_nonzero(sizes), 1)))


def _is_repeat(returns: Any, values: Any, values_before: Any) -> Any:
    """Whether a day brought no news. It takes the numbers of one day, or arrays of them."""
    return (returns == 0) | (abs(values - values_before) <= _JITTER * abs(values))


def frozen_since(windows: WindowSet, values: Values) -> dict[int, date]:
    """The last date on which the value moved, by the place of each window that ends on a run of repeats.

    ``values`` has the source's value beside each return. A run that is usual for the series does not count, so
    a thinly traded one is not taken for a frozen feed.
    """
    returns = windows.returns

    def is_repeat(place: int) -> bool:
        return bool(place > 0 and _is_repeat(returns.item(place), values.item(place), values.item(place - 1)))

    stops = enumerate(windows.stop.tolist())
    if not (candidates := [window for window, stop in stops if is_repeat(stop - 1) and is_repeat(stop - 2)]):
        return {}
    is_still = np.append(returns[0] == 0, _is_repeat(returns[1:], values[1:], values[:-1]))
    last_move = np.maximum.accumulate(np.where(is_still, 0, np.arange(len(is_still))))
    counts = np.cumsum(is_still)
    found = {}
    for window in candidates:
        start, end = windows.start.item(window), windows.stop.item(window) - 1
        moved = last_move.item(end)
        if (
            moved > start
            and ((counts[moved] - counts[start]) / (moved - start)) ** (end - moved) < _BY_CHANCE
        ):
            found[window] = day_at(windows.dates, moved)
    return found
