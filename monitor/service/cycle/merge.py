"""Work out what a pull adds to the stored observations, and what it revises.

Returns are compared, not prices. A split or a dividend rescales a vendor's whole history and leaves
its returns as they were, but for rounding.
"""

from dataclasses import dataclass

import numpy as np

from monitor.feeds.returns import changes
from monitor.records import Dates, Observations, Places, Pull, Revision, Values, number
from monitor.stats.arrays import Bools

_SINGLE_PRECISION = 5e-5  # percent: some vendors' adjusted prices wobble in their seventh digit


@dataclass(frozen=True)
class Merge:
    remove: Dates
    add: Observations
    revisions: list[Revision]


def merge(
    pull: Pull, stored: Observations, previous: Observations, last_stored: np.datetime64 | None
) -> Merge:
    """``stored`` holds the stored days in the pull's range, and ``previous`` the usable one before them.

    Days outside that range are left alone, so a source may hold only its newest days.
    """
    new = pull.observations
    _, in_new, in_stored = np.intersect1d(new.dates, stored.dates, assume_unique=True, return_indices=True)
    old = Observations(new.dates, np.full(len(new), np.nan), np.full(len(new), np.nan))
    old.values[in_new], old.returns[in_new] = stored.values[in_stored], stored.returns[in_stored]
    known, returns = ~np.isnan(old.values), new.returns.copy()

    tolerance = _rounding(new.values, old.values) if pull.kind == "price" else 1e-9 * np.abs(returns)
    usable = np.flatnonzero(new.values > 0) if pull.kind == "price" else np.arange(len(new))
    if pull.kind in ("price", "level") and usable.size and np.isnan(returns[usable[0]]):
        returns[usable[0]] = _first_return(pull, old, previous, usable, tolerance)
    revised = known & ~_same(returns, old.returns, tolerance)
    late = ~known & (new.dates < last_stored) if last_stored is not None else np.zeros(len(new), bool)
    withdrawn = stored[~np.isin(stored.dates, new.dates)]
    returns[known & ~revised] = old.returns[known & ~revised]

    revisions = [
        Revision(
            new.dates[i].item(),
            number(old.values[i]),
            float(new.values[i]),
            number(old.returns[i]),
            number(returns[i]),
        )
        for i in np.flatnonzero(revised | late)
    ] + [
        Revision(day.item(), number(value), None, number(before), None)
        for day, value, before in zip(withdrawn.dates, withdrawn.values, withdrawn.returns, strict=True)
    ]
    written = revised | (new.values != old.values)
    remove = np.concatenate([new.dates[known & written], withdrawn.dates])
    return Merge(remove, Observations(new.dates, new.values, returns)[written], revisions)


def _same(new: Values, old: Values, tolerance: Values) -> Bools:
    return np.asarray((np.abs(new - old) <= tolerance) | (np.isnan(new) & np.isnan(old)))


def _first_return(
    pull: Pull, old: Observations, previous: Observations, usable: Places, tolerance: Values
) -> float:
    """A pull's first price has no partner in it, so it is joined to the stored one before."""
    new, first = pull.observations, usable[0]
    shared = usable[~np.isnan(old.values[usable])]
    steady = _same(new.returns[shared], old.returns[shared], tolerance[shared])[1:2].all()
    # One stored day alone, with another price, is a correction. With more after it, the history may be rescaled.
    if first in shared[:1] and (
        new.values[first] == old.values[first] or (len(usable) > 1 and steady and old.values[first] > 0)
    ):
        return float(old.returns[first])
    if not len(previous):
        return np.nan
    rescaled = pull.kind == "price" and len(shared) and first != shared[0] and old.values[shared[0]] > 0
    factor = new.values[shared[0]] / old.values[shared[0]] if rescaled else 1.0
    return float(changes(np.array([previous.values[0] * factor, new.values[first]]), pull.kind)[1])


def _rounding(new: Values, old: Values) -> Values:
    """How far each return can move, in percent, when both its prices are rescaled and rounded again."""
    known = ~np.isnan(old)
    changed = known & (new != old)
    if changed.sum() < 2:
        return np.full(len(new), _SINGLE_PRECISION)
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.nan_to_num(50 * (_tick(new) / np.abs(new) + _tick(old[known]) / np.abs(old)), posinf=0)
    # Rounding leaves some prices as they were after a small dividend, so most of them speak for all.
    both = (changed & np.roll(changed, 1)) | (changed.sum() > known.sum() / 2)
    return np.asarray(_SINGLE_PRECISION + both * (error + np.roll(error, 1)))


def _tick(prices: Values) -> float:
    """The last decimal that these prices are given to."""
    return 10.0 ** -next((count for count in range(9) if (prices.round(count) == prices).all()), 16)
