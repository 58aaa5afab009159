"""Set each forecast beside the loss that it was for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.records import Breach, Dates, Observations, Results, Values, plain, to_horizon
from monitor.stats.arrays import Bools

ACTIVE = "active"


@dataclass(frozen=True)
class Outcomes:
    """One VaR at one level, day by day. Only a reported VaR has NaN for a loss or a VaR, where its source lacks one."""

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

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, which: NDArray[Any]) -> "Outcomes":
        arrays: Any = {
            name: getattr(self, name)[which] for name in ("made_on", "dates", "losses", "var", "es")
        }
        return replace(self, **arrays)

    def within(self, start: date | None, end: date | None) -> "Outcomes":
        """The forecasts that were made in this period."""
        return self[
            (self.made_on >= np.datetime64(start or date.min))
            & (self.made_on <= np.datetime64(end or date.max))
        ]

    @property
    def counted(self) -> "Outcomes":
        return self if self.counts_missing else self[~np.isnan(self.losses + self.var)]

    @property
    def exceptions(self) -> Bools:
        return ~(self.losses <= self.var) if self.counts_missing else self.losses > self.var

    def breaches(self, models: Sequence[str], flags: Sequence[str]) -> list[Breach]:
        """Every day, as a line of the register."""
        rows = zip(
            self.dates.tolist(), models, *map(plain, (self.losses, self.var, self.es)), flags, strict=True
        )
        return [Breach(day, model, self.level, *rest) for day, model, *rest in rows]


def outcomes_of(
    found: Results, seen: Observations, sign: int, horizons: Sequence[int] = ()
) -> Iterator[Outcomes]:
    """By horizon, then by level from the highest: the model in the column ``var_model``, and then each by name."""
    found = found[np.any([~np.isnan(var) for var, _ in found.forecasts.values()], axis=0)]
    seen, made_on = seen.with_returns(), found.columns["as_of"]
    following = np.searchsorted(seen.dates, made_on, side="right")
    dates = np.append(seen.dates, np.datetime64("NaT", "D"))[following]
    for horizon in (1, *horizons) if len(found) else ():
        daily = np.append(-sign * seen.returns, np.full(horizon, np.nan))
        losses = sliding_window_view(daily, horizon).sum(axis=1)[following]
        # Periods that overlap would count one bad day many times.
        usable = ~np.isnan(losses) & ((following - following[0]) % horizon == 0)
        for level in sorted({level for _, level in found.forecasts}, reverse=True):
            by_model = {model: own for (model, at), own in sorted(found.forecasts.items()) if at == level}
            is_active = [found.columns["var_model"] == model for model in by_model]
            active = np.select(is_active, [np.array(own) for own in by_model.values()], np.nan)
            for model, (var, es) in {ACTIVE: (active[0], active[1]), **by_model}.items():
                if len(chosen := np.flatnonzero(usable & ~np.isnan(var))):
                    # A withdrawn day leaves two forecasts for one return. The later was the one in use.
                    chosen = chosen[np.append(np.diff(following[chosen]) > 0, True)]
                    scaled = to_horizon(var, horizon), to_horizon(es, horizon)
                    yield Outcomes(model, level, made_on, dates, losses, *scaled, horizon)[chosen]
