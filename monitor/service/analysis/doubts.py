"""Find the data that a VaR must not rest on: a price that cannot be right, and a feed that only repeats itself."""

from collections import defaultdict
from datetime import date

import numpy as np

from monitor.records import Jump, Values, day_at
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


def frozen_since(windows: WindowSet, values: Values) -> dict[int, date]:
    """The last date on which the value moved, by the place of each window that ends on a run of repeats.

    ``values`` has the source's value beside each return. A run that is usual for the series does not count, so
    a thinly traded one is not taken for a frozen feed.
    """
    returns, last = windows.returns, windows.stop - 1
    is_still = returns == 0
    is_still[1:] |= np.abs(values[1:] - values[:-1]) <= _JITTER * np.abs(values[1:])
    candidates = (is_still[last] & is_still[last - 1]).nonzero()[0]
    if not len(candidates):
        return {}
    last_move = np.maximum.accumulate(np.where(is_still, 0, np.arange(len(is_still))))
    counts = np.cumsum(is_still)
    found = {}
    for window in candidates.tolist():
        start, end = windows.start.item(window), last.item(window)
        moved = last_move.item(end)
        if (
            moved > start
            and ((counts[moved] - counts[start]) / (moved - start)) ** (end - moved) < _BY_CHANCE
        ):
            found[window] = day_at(windows.dates, moved)
    return found
