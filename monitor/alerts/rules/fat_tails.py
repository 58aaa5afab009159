"""Fires when each day's fresh residual, under the fit of the day before, has been too fat-tailed to be normal."""

import math
from typing import Any

from pydantic import Field

from monitor.alerts.rules import Day, MethodView, TrafficLight
from monitor.alerts.rules.sequential_rule import SequentialRule, decide
from monitor.records import Row

_NULL = 60  # degrees of freedom: with estimated parameters, even normal innovations have tails like these
_ALTERNATIVES = (3, 4, 6, 10)
_CONSTANTS = {
    dof: math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - math.log(math.pi * (dof - 2)) / 2
    for dof in (_NULL, *_ALTERNATIVES)
}
_LARGEST = 1000.0  # a residual beyond this is no more telling, and its likelihood ratio could overflow


def _log_density(z: float, dof: int) -> float:
    """Of the Student-t with unit variance."""
    return _CONSTANTS[dof] - (dof + 1) / 2 * math.log1p(z * z / (dof - 2))


class FatTailsRule(SequentialRule):
    title = "Fat tails"
    tests_the_null = True

    enabled: bool = False
    false_alert_every: int = Field(default=2000, ge=500, le=10**9)

    def is_active(self, method: MethodView) -> bool:
        return self.enabled and method.model.null == "normal"

    def step(self, day: Day, light: TrafficLight, firing: bool, memory: Any) -> tuple[bool, Any]:
        """It remembers the sums, the last residual, and the mean and volatility of the next loss."""
        sums, z, forecast = memory or ([0.0] * len(_ALTERNATIVES), None, None)
        if forecast:
            z = (day.loss - forecast[0]) / forecast[1]
            null = _log_density(size := min(abs(z), _LARGEST), _NULL)
            sums = [
                (total + 1) * math.exp(_log_density(size, dof) - null)
                for total, dof in zip(sums, _ALTERNATIVES, strict=True)
            ]
            firing, sums = decide(sums, firing, self.false_alert_every, self.false_alert_every / 20)
        return firing, [
            sums,
            z,
            [day.mean_loss, day.volatility] if day.tested and day.volatility > 0 else None,
        ]

    def evidence(self, light: TrafficLight, memory: Any) -> Row:
        sums, z, _ = memory
        return {"residual_size": abs(z), "likeliest_dof": _ALTERNATIVES[sums.index(max(sums))]}

    def firing_reason(self, figures: Row, method: MethodView) -> str:
        size = figures["residual_size"]
        # At the same variance, fat tails go with more very small moves, so a quiet day can tip the sums.
        last = f"; the last lay {size:.1f} volatilities from its forecast" * (size > 1)
        return (
            f"recent returns are too fat-tailed for normal innovations, and more like Student-t with "
            f"{figures['likeliest_dof']} degrees{last}"
        )

    def resolving_reason(self, var_name: str) -> str:
        return "the newest returns add no more evidence of fat tails, though the whole window may still have them"

    def summary(self) -> str:
        return (
            f"watches each day's residual; a false alert takes some {self.false_alert_every:,} days or more"
        )
