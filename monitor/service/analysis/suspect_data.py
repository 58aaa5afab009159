"""Data that looks wrong. It is flagged and never repaired, since tails are what is being measured."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.records import Dates, Observations, Pull, Values
from monitor.stats.arrays import Bools, Ints, Windows

_SPLITS = 100 * np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50])
_SPLIT_MARGIN = 5
SMALLEST_SPLIT = _SPLITS[0] - _SPLIT_MARGIN
"""No smaller percent return is ever suspect for its size."""
_UNIT_ERRORS = 100 * np.log([100, 1000])
_USUAL_DAYS = 20
_SPIKE_SIZE = 10  # times the mean absolute return of the days before
_STALE_RETURNS = 4
_GAP_DAYS = 10  # the longest holiday closures are this long
_NO_DAYS = np.array([], "datetime64[D]")


class Suspect(NamedTuple):
    at: Bools
    """The return with which it becomes visible."""
    reach: int
    """How many returns before that it takes to see it."""


def possible_errors(returns: Values) -> dict[str, Bools]:
    """Which of these percent returns have the size of a split, and which that of a change of unit, by flag."""
    size = np.abs(returns)

    def near(sizes: Values, margin: float) -> Bools:
        """The day's own move comes on top of the split's."""
        large: Bools = size > sizes[0] - margin
        large[large] = (np.abs(size[large, None] - sizes) < margin).any(axis=1)
        return large

    return {"possible_split": near(_SPLITS, _SPLIT_MARGIN), "possible_unit_error": near(_UNIT_ERRORS, 15)}


def suspects(dates: Dates, returns: Values, percent: bool) -> dict[str, Suspect]:
    size, found = np.abs(returns), dict[str, Suspect]()

    def runs(flagged: Bools) -> Suspect:
        return Suspect(
            np.append(np.zeros(len(returns) - len(flagged), bool), flagged), len(returns) - len(flagged)
        )

    if percent:
        found |= {flag: runs(flagged) for flag, flagged in possible_errors(returns).items()}
    if len(returns) > _USUAL_DAYS + 2:
        usual = sliding_window_view(size[:-2], _USUAL_DAYS).mean(axis=1)
        jump, back = returns[_USUAL_DAYS:-1], returns[_USUAL_DAYS + 1 :]
        found["spike"] = runs(
            (np.abs(jump) > _SPIKE_SIZE * usual) & (usual > 0) & (np.abs(jump + back) < 0.25 * np.abs(jump))
        )
        found["stale_prices"] = runs(
            np.convolve(size == 0, np.ones(_STALE_RETURNS), "valid") == _STALE_RETURNS
        )
        found["gap"] = runs(np.diff(dates.view(np.int64)) > _GAP_DAYS)
    return found


def marks(seen: Observations, excluded: Dates, kind: str) -> dict[str, Dates]:
    """The days that have no return for a reason which a window over them should tell."""
    if not np.count_nonzero(is_unusable := np.isnan(seen.returns) & (seen.values <= 0)):
        return {"nonpositive_price": _NO_DAYS, "total_loss": _NO_DAYS, "excluded": excluded}
    without = seen[is_unusable]
    is_total = (without.values <= -1) & ~np.isin(without.dates, excluded) & (kind == "simple_return")
    is_price = kind in ("price", "")  # the kind is not known of what was stored and never pulled again
    return {
        "nonpositive_price": without.dates[~is_total & is_price],
        "total_loss": without.dates[is_total],
        "excluded": excluded,
    }


def dated_suspects(pull: Pull) -> dict[str, list[date]]:
    """The days to look at, by flag."""
    seen = pull.observations.with_returns()
    found = marks(pull.observations, seen.dates[:0], pull.kind)
    for name, (at, _) in suspects(seen.dates, seen.returns, pull.units == "percent").items():
        found[name] = seen.dates[np.flatnonzero(at) - (name == "spike")]  # a spike shows the day after
    return {name: days.tolist() for name, days in found.items() if days.size}


def window_flags(dates: Dates, windows: Windows, percent: Bools) -> dict[str, Bools]:
    """A window's flags rest on its own returns alone, so no later day changes them, nor does another series."""
    (returns, start, stop), flags = windows, {}
    for name, (at, reach) in suspects(dates, returns, bool(percent.any())).items():
        if (places := np.flatnonzero(at)).size:
            raised = np.searchsorted(places, stop) > np.searchsorted(places, start + reach)
            flags[name] = raised & (
                percent if name.startswith("possible") else stop - start > _USUAL_DAYS + 2
            )
    return flags


def marked_windows(dates: Dates, start: Ints, stop: Ints, marked: Mapping[str, Dates]) -> dict[str, Bools]:
    return {
        name: np.searchsorted(days, dates[stop - 1], side="right") > np.searchsorted(days, dates[start])
        for name, days in marked.items()
        if days.size
    }
