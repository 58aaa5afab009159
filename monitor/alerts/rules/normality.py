"""Fires when K_n rejects the null."""

from monitor.alerts.phrases import NULL_NAMES, kn_clause
from monitor.alerts.rules import Day, MethodView
from monitor.alerts.rules.p_value_rule import PValueRule
from monitor.records import Row


class NormalityRule(PValueRule):
    title = "K_n rejects"
    is_diagnosed = True

    def check(self, method: MethodView) -> None:
        if self.enabled and self.resolve_above < method.model.significance:
            raise ValueError("rules.normality.resolve_above is below model.significance; raise it")

    def verdict(self, day: Day) -> tuple[bool, float]:
        return day.rejected, day.p_value

    def firing_reason(self, figures: Row, method: MethodView) -> str:
        return f"{kn_clause(figures)} rejects {NULL_NAMES[method.model.null]} innovations"

    def summary(self) -> str:
        return f"fires on a rejection; {super().summary()}"
