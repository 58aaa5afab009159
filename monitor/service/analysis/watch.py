"""A watch is one VaR beside the loss that it was for, day by day.

The active VaR, each stored model and each reported VaR become watches, so exceptions are found in one place.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.records import (
    ACTIVE,
    Breach,
    Dates,
    Doubt,
    Observations,
    Publication,
    Results,
    Values,
    as_dates,
    day_at,
    to_horizon,
)
from monitor.stats.arrays import Bools

Dating = Literal["forecast", "loss"]
"""Whether a period holds the days on which forecasts were made, or those of their losses."""


@dataclass(frozen=True)
class Watch:
    """One VaR at one level. Only a reported VaR has NaN for a loss or a VaR, where its source lacks one."""

    model: str
    level: float
    made_on: Dates
    dates: Dates
    """The day that each forecast covers, or the first of them."""
    losses: Values
    var: Values
    es: Values
    horizon: int = 1
    counts_missing: bool = False
    """Whether a day that lacks its loss or its VaR is an exception. Otherwise it is left out."""
    doubts: tuple[Doubt, ...] = ()
    """What speaks against a reported VaR, or against the P&L beside it."""
    awaits_var: bool = True
    """False once the source has a later row, so that a VaR which the last day lacks is missing, and not just late."""

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, which: NDArray[Any]) -> "Watch":
        days = (self.made_on[which], self.dates[which])
        figures = (self.losses[which], self.var[which], self.es[which])
        return Watch(
            self.model,
            self.level,
            *days,
            *figures,
            self.horizon,
            self.counts_missing,
            self.doubts,
            self.awaits_var,
        )

    def days(self, dating: Dating) -> Dates:
        return self.dates if dating == "loss" else self.made_on

    def within(self, start: date | None, end: date | None, dating: Dating = "forecast") -> "Watch":
        """The days of a period, and the doubts that bear on them."""
        first, last, days = start or date.min, end or date.max, self.days(dating)
        doubts = (
            doubt for doubt in self.doubts if doubt.first <= str(last) and (doubt.last or "9") >= str(first)
        )
        return replace(
            self[(days >= np.datetime64(first)) & (days <= np.datetime64(last))], doubts=tuple(doubts)
        )

    @property
    def warning(self) -> str | None:
        """The newest doubts, as one sentence."""
        return "; ".join(doubt.text for doubt in self.doubts[-4:]) or None

    @property
    def counted(self) -> "Watch":
        """The days that count in a backtest."""
        lacking = np.isnan(self.losses + self.var)
        return self if self.counts_missing or not lacking.any() else self[~lacking]

    @property
    def exceptions(self) -> Bools:
        """Whether each day is an exception."""
        return ~(self.losses <= self.var) if self.counts_missing else self.losses > self.var


def pair_with_losses(made_on: Dates, returns: Observations) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The places of the forecasts that a return has followed, and the place of that return for each.

    A withdrawn day leaves two forecasts for one return. The later was the one in use, so it alone is kept.
    """
    following = returns.dates.view(np.int64).searchsorted(made_on.view(np.int64), side="right")
    is_kept = following < len(returns)
    is_kept[:-1] &= following[:-1] < following[1:]
    kept = is_kept.nonzero()[0]
    return kept, following[kept]


def watches_of(
    results: Results, observations: Observations, sign: int, horizons: Sequence[int] = ()
) -> Iterator[Watch]:
    """By horizon, then by level from the highest: the model in the column ``var_model``, and then each by name."""
    results = results[np.any([~np.isnan(var) for var, _ in results.forecasts.values()], axis=0)]
    returns = observations.with_returns()
    made_on = results.columns["as_of"]
    for horizon in (1, *horizons) if len(results) else ():
        daily = np.append(-sign * returns.returns, np.full(horizon, np.nan))
        losses = sliding_window_view(daily, horizon).sum(axis=1)
        following = returns.dates.searchsorted(made_on, side="right")
        # Periods that overlap would count one bad day many times.
        is_usable = ~np.isnan(losses[following]) & ((following - following[0]) % horizon == 0)
        for level in sorted({level for _, level in results.forecasts}, reverse=True):
            for model, (var, es) in _forecasts_at(level, results).items():
                usable = np.flatnonzero(is_usable & ~np.isnan(var))
                kept, covered = pair_with_losses(made_on[usable], returns)
                if len(chosen := usable[kept]):
                    scaled = to_horizon(var[chosen], horizon), to_horizon(es[chosen], horizon)
                    days = made_on[chosen], returns.dates[covered]
                    yield Watch(model, level, *days, losses[covered], *scaled, horizon)


def _forecasts_at(level: float, results: Results) -> dict[str, tuple[Values, Values]]:
    by_model = {model: pair for (model, at), pair in sorted(results.forecasts.items()) if at == level}
    is_active = [results.columns["var_model"] == model for model in by_model]
    var, es = np.select(is_active, [np.array(pair) for pair in by_model.values()], np.nan)
    return {ACTIVE: (var, es), **by_model}


def published_watch(
    publications: Sequence[Publication], returns: Observations, sign: int
) -> tuple[Watch, list[Publication]]:
    """The active VaR as it was served, and the publication behind each of its days.

    ``publications`` are in order, so that a day's last row counts. Each has its own level; the watch has the last.
    """
    forecasts = [row for row in {row.as_of: row for row in publications}.values() if row.var is not None]
    made_on = as_dates([row.as_of for row in forecasts])
    kept, covered = pair_with_losses(made_on, returns)
    forecasts = [forecasts[place] for place in kept.tolist()]
    var, es = np.array([row.var for row in forecasts], float), np.array([row.es for row in forecasts], float)
    level = forecasts[-1].level if forecasts else math.nan
    return Watch(
        ACTIVE, level, made_on[kept], returns.dates[covered], -sign * returns.returns[covered], var, es
    ), forecasts


def published_breach(
    watch: Watch, forecasts: Sequence[Publication], place: int, flags: Mapping[date, str]
) -> Breach:
    """The register's line for one day of `published_watch`, as found in history. ``flags`` are those of each result."""
    forecast, day, loss = forecasts[place], day_at(watch.dates, place), watch.losses.item(place)
    # The window that ends with the loss is the first whose flags can tell of it.
    both = " ".join(dict.fromkeys(f"{flags.get(forecast.as_of, '')} {flags.get(day, '')}".split()))
    figures = forecast.var_model, forecast.level, loss, forecast.var, forecast.es, both
    return Breach(day, *figures, True, forecast.specification_id, loss, forecast.var)


def union(first: Dates, second: Dates) -> Dates:
    """The dates that either has, in order. Both are in order already, which a stable sort makes use of."""
    both = np.sort(np.concatenate([first, second]).view(np.int64), kind="stable")
    is_first = np.ones(len(both), bool)
    is_first[1:] = both[1:] != both[:-1]
    return both[is_first].view("datetime64[D]")


def on_days(dates: Dates, given_dates: Dates, *given: Values) -> list[Values]:
    """Each of the given columns on these dates, with NaN where it has no value."""
    if not len(given_dates):
        return [np.full(len(dates), np.nan) for _ in given]
    days, given_days = dates.view(np.int64), given_dates.view(np.int64)
    places = np.minimum(given_days.searchsorted(days), len(given_days) - 1)
    is_given = given_days[places] == days
    return [np.where(is_given, values[places], np.nan) for values in given]
