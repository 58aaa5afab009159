"""Work out what a pull adds to the stored observations, and what it revises."""

from dataclasses import dataclass

import numpy as np

from monitor.feeds.returns import price_returns
from monitor.records import Dates, Observations, Pull, Revision, Values, number
from monitor.stats.arrays import Bools


@dataclass(frozen=True)
class Merge:
    remove: Dates
    add: Observations
    revisions: list[Revision]


def merge(
    pull: Pull, stored: Observations, previous: Observations, last_stored: np.datetime64 | None
) -> Merge:
    """``stored`` holds the stored days in the pull's range, and ``previous`` the one before them.

    Days outside that range are left alone, so a source may hold only its newest days.
    """
    new = pull.observations
    _, in_new, in_stored = np.intersect1d(new.dates, stored.dates, assume_unique=True, return_indices=True)
    known, old_values, old_returns = (
        np.zeros(len(new), bool),
        np.full(len(new), np.nan),
        np.full(len(new), np.nan),
    )
    known[in_new], old_values[in_new], old_returns[in_new] = (
        True,
        stored.values[in_stored],
        stored.returns[in_stored],
    )

    returns = new.returns.copy()
    if pull.kind == "price" and np.isnan(returns[0]):
        # The first price has no partner in its own pull.
        if known[0]:
            returns[0] = old_returns[0]
        elif len(previous):
            returns[0] = price_returns(np.array([previous.values[0], new.values[0]]))[1]

    revised = known & ~_same(returns, old_returns)
    late = ~known & (new.dates < last_stored) if last_stored is not None else np.zeros(len(new), bool)
    withdrawn = stored[~np.isin(stored.dates, new.dates)]
    returns[known & ~revised] = old_returns[known & ~revised]
    revisions = [
        Revision(
            new.dates[i].item(), *map(number, (old_values[i], new.values[i], old_returns[i], returns[i]))
        )
        for i in np.flatnonzero(revised | late)
    ] + [
        Revision(day.item(), number(value), None, number(old), None)
        for day, value, old in zip(withdrawn.dates, withdrawn.values, withdrawn.returns, strict=True)
    ]
    written = revised | (new.values != old_values)
    remove = np.concatenate([new.dates[known & written], withdrawn.dates])
    return Merge(remove, Observations(new.dates, new.values, returns)[written], revisions)


def _same(new: Values, old: Values) -> Bools:
    return np.isclose(new, old, rtol=1e-9, atol=1e-11, equal_nan=True)
