"""A portfolio's returns, from those of its instruments."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from monitor.errors import InputError
from monitor.records import Dates, Observations, Reading


def portfolio_reading(holdings: Sequence[tuple[float, Observations]], percent: bool) -> Reading:
    """On the common dates, rebalanced to the weights on each. A day that one lacks falls into the next return."""
    common = reduce(np.intersect1d, (_usable(seen) for _, seen in holdings))
    if len(common) < 2:
        raise InputError("its instruments have no two dates in common; check their sources")
    total = np.zeros(len(common) - 1)
    for weight, seen in holdings:
        places = np.searchsorted(seen.dates, common)
        returns = np.add.reduceat(np.nan_to_num(seen.returns[: places[-1] + 1]), places[:-1] + 1)
        total += weight * (np.expm1(returns / 100) if percent else returns)
    return Reading(
        common[1:], total, "portfolio", *(("simple_return", "fraction") if percent else ("pnl", None))
    )


def _usable(seen: Observations) -> Dates:
    """The first price has no return, but the next one starts from it."""
    return seen[~np.isnan(seen.returns) | (np.arange(len(seen)) == 0)].dates
