"""A limit on a VaR: ``[[instruments.limits]]`` and ``[[portfolios.limits]]``."""

from collections.abc import Sequence
from datetime import date
from typing import Self

from pydantic import Field, model_validator

from monitor import registry
from monitor.config.base import Name, Section
from monitor.config.method import Horizon, Level, Method
from monitor.config.reported import ReportedSettings
from monitor.errors import suggest
from monitor.records import ACTIVE, REPORTED, Limit

_FUND_HORIZON = 20  # days; that of a regime's own limit, unless another is given


class LimitSettings(Section):
    """With no maximum, it is the one that the regime sets."""

    name: Name
    max: float | None = Field(default=None, gt=0)
    max_share: float | None = Field(default=None, gt=0)
    max_ratio: float | None = Field(default=None, gt=0)
    reference: Name | None = None
    nav: float | None = Field(default=None, gt=0)
    warn_at: float | None = Field(default=None, gt=0, le=1)
    level: Level | None = None
    horizon: Horizon | None = None
    model: str | None = None
    start: date = date.min
    end: date = date.max

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if (
            sum(bound is not None for bound in (self.max, self.max_share, self.max_ratio or self.reference))
            > 1
        ):
            raise ValueError("give only one of max, max_share, and max_ratio with its reference")
        if self.max_ratio and not self.reference:
            raise ValueError("max_ratio needs the instrument to compare with; set reference")
        if self.max_share and self.max_share > 1:
            raise ValueError(
                f"max_share is a fraction; for {self.max_share:g}%, write {self.max_share / 100:g}"
            )
        if self.start > self.end:
            raise ValueError("start is after end; swap them")
        return self

    def resolved(
        self, method: Method, reported: Sequence[ReportedSettings], official: str | None, regime: str | None
    ) -> Limit:
        """With every default filled in. It raises a ValueError if the instrument has no such VaR."""
        levels: dict[str, tuple[float, ...]] = {REPORTED + var.name: (var.level,) for var in reported}
        levels |= dict.fromkeys((ACTIVE, *method.var_models), (method.backtest_level, *method.var.levels))
        model = self.model or official or ACTIVE
        if model not in levels:
            raise ValueError(f'there is no VaR "{model}"; {suggest(model, levels)}')
        if (level := self.level or levels[model][0]) not in levels[model]:
            mend = "name another model" if model.startswith(REPORTED) else "add it to var.levels"
            raise ValueError(f'"{model}" has no VaR at the level {level:g}; {mend}')
        maximum, horizon = self.max or self.max_share or self.max_ratio, self.horizon or 1
        if not maximum:
            horizon = self.horizon or _FUND_HORIZON
            maximum = self._of_the_regime(regime, level, horizon)
        measure = "amount" if self.max else "ratio" if self.reference else "share"
        terms = measure, maximum, self.reference, self.nav, self.warn_at, model, level, horizon
        return Limit(self.name, *terms, str(self.start), str(self.end))

    def _of_the_regime(self, name: str | None, level: float, horizon: int) -> float:
        regime = name and registry.load(registry.REGIMES[name])
        if not regime or not regime.largest_share:
            raise ValueError("it has no maximum; set max, max_share, or max_ratio with a reference")
        if maximum := regime.largest_ratio if self.reference else regime.largest_share(level, horizon):
            return float(maximum)
        raise ValueError(f"{name} sets no limit at the level {level:g} over {horizon} days; set max_share")
