"""Fires when Jarque-Bera rejects normal innovations. It notices fat tails sooner than K_n does."""

from pydantic import Field

from monitor.alerts.phrases import p_clause
from monitor.alerts.rules import Day, MethodView
from monitor.alerts.rules.p_value_rule import PValueRule
from monitor.records import Row


class JarqueBeraRule(PValueRule):
    title = "Jarque-Bera rejects"

    fire_below: float = Field(default=0.001, gt=0.0001, le=0.5)
    resolve_above: float = Field(default=0.05, gt=0, le=0.99)

    def is_active(self, method: MethodView) -> bool:
        """Under another null, residuals that are not normal are expected."""
        return self.enabled and method.model.null == "normal"

    def check(self, method: MethodView) -> None:
        if self.resolve_above < self.fire_below:
            raise ValueError("rules.jarque_bera.resolve_above is below its fire_below; raise it")

    def verdict(self, day: Day) -> tuple[bool, float]:
        return day.jb_p_value < self.fire_below, day.jb_p_value

    def firing_reason(self, figures: Row, method: MethodView) -> str:
        return (
            f"Jarque-Bera {figures['jb']:.1f} ({p_clause(figures, 'jb_p_value')}) rejects normal innovations"
        )

    def summary(self) -> str:
        return f"fires at p < {self.fire_below}; {super().summary()}"
