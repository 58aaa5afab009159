"""Work out what a pull adds to the stored observations, and what it revises.

Returns are compared, not prices. A split or a dividend rescales a vendor's whole history and leaves
its returns as they were, but for rounding.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from monitor.feeds.returns import changes
from monitor.records import Dates, Observations, Places, Pull, Revision, Values, number
from monitor.stats.arrays import Bools

_SINGLE_PRECISION = 5e-5  # percent: some vendors' adjusted prices wobble in their seventh digit
_NEGLIGIBLE = 1e-3  # of the mean size of the returns


@dataclass(frozen=True)
class Merge:
    """How a pull changes the stored observations. A day that is rewritten is both removed and added."""

    remove: Dates
    add: Observations
    revisions: list[Revision]
    agreeing: int
    """How many stored returns the pull confirms. A zero confirms nothing."""
    differing: int
    """The stored returns that the pull changes, or that it lacks though it has later ones."""


def merge(
    pull: Pull, stored: Observations, previous: Observations, last_stored: date | None, *, whole: bool = False
) -> Merge:
    """``stored`` holds the days that the pull speaks for, and ``previous`` the usable one before them.

    Other days are left alone, so a source may hold only its newest days. A ``whole`` pull is taken exactly as it is.
    """
    new = pull.observations
    _, in_new, in_stored = np.intersect1d(new.dates, stored.dates, assume_unique=True, return_indices=True)
    old = Observations(new.dates, np.full(len(new), np.nan), np.full(len(new), np.nan))
    old.values[in_new], old.returns[in_new] = stored.values[in_stored], stored.returns[in_stored]
    known, returns = ~np.isnan(old.values), new.returns.copy()

    tolerance = 1e-9 * np.abs(returns) if whole else _rounding(pull, old.values)
    usable = np.flatnonzero(new.values > 0) if pull.kind == "price" else np.arange(len(new))
    if not whole and pull.kind in ("price", "level") and usable.size and np.isnan(returns[usable[0]]):
        returns[usable[0]] = _first_return(pull, old, previous, usable, tolerance)
    revised = known & ~_same(returns, old.returns, tolerance)
    if not whole and pull.kind in ("price", "level"):
        revised &= ~_has_the_same_prices(new, old, in_new, in_stored, pull.kind)
    late = ~known & (new.dates < np.datetime64(last_stored or date.min))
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
    compared = ~np.isnan(new.returns + old.returns)
    agreeing = int(np.sum(compared & ~revised & (returns != 0)))
    differing = int(np.sum(compared & revised) + np.sum(withdrawn.dates < new.dates[-1]))
    return Merge(
        remove, Observations(new.dates, new.values, returns)[written], revisions, agreeing, differing
    )


def last_before(series: Observations, day: date, kind: str) -> Observations:
    """The last observation before a day from which a return can start, if there is one."""
    earlier = series[: series.dates.searchsorted(np.datetime64(day))]
    return (earlier[earlier.values > 0] if kind == "price" else earlier)[-1:]


def _has_the_same_prices(
    new: Observations, old: Observations, in_new: Places, in_stored: Places, kind: str
) -> Bools:
    """Whether each day's return comes from the very two prices that are stored.

    After a split the prices are stored anew and the returns are kept, so those may differ by the old rounding.
    """
    is_same = (new.values == old.values) & ((new.values > 0) | (kind == "level"))
    follows = np.zeros(len(new), bool)
    follows[in_new[1:]] = (np.diff(in_new) == 1) & (np.diff(in_stored) == 1)
    return np.asarray(follows & is_same & np.roll(is_same, 1) & ~np.isnan(new.returns + old.returns))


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


def _rounding(pull: Pull, old: Values) -> Values:
    """How far each return can move by a vendor's rounding alone.

    One changed value is a correction, however small. When many change at once, they were rescaled or rounded again.
    """
    new, returns, is_price = pull.observations.values, pull.observations.returns, pull.kind == "price"
    known = ~np.isnan(old)
    changed = known & (new != old)
    least = (
        np.full(len(new), _SINGLE_PRECISION)
        if is_price
        else 2e-7 * np.abs(new if pull.kind == "level" else returns)
    )
    if changed.sum() < 2:
        return least
    with np.errstate(divide="ignore", invalid="ignore"):
        ticks = _tick(new), _tick(old[known])
        if is_price:
            error = np.nan_to_num(50 * (ticks[0] / np.abs(new) + ticks[1] / np.abs(old)), posinf=0)
        else:
            in_fractions = pull.kind != "level" and np.nansum(np.abs(returns)) > 10 * np.abs(new).sum()
            error = np.full(len(new), sum(ticks) / 2 * (110 if in_fractions else 1.1))
    if pull.kind in ("price", "level"):
        error = error + np.roll(error, 1)
    # Rounding leaves some prices as they were after a small dividend, so a good part of them speaks for all.
    if changed.sum() > min(known.sum() / 2, max(known.sum() / 10, 10)):
        return np.asarray(least + error + _NEGLIGIBLE * np.abs(np.nan_to_num(returns)).mean())
    return np.asarray(least + is_price * (changed & np.roll(changed, 1)) * error)


def _tick(values: Values) -> float:
    """The last decimal that these values are given to."""
    return 10.0 ** -next((count for count in range(9) if (values.round(count) == values).all()), 16)
