"""Fires when a VaR is in the red zone of the Basel traffic light, and resolves when it is green."""

from typing import Any

from pydantic import Field

from monitor.alerts.phrases import watched_var
from monitor.alerts.rules import Day, MethodView, Rule, TrafficLight
from monitor.records import Row


class BacktestRule(Rule):
    title = "Red zone"
    watches_a_var = True

    days: int = Field(default=250, ge=50, le=2500)

    def step(self, day: Day, light: TrafficLight, firing: bool, memory: Any) -> tuple[bool, Any]:
        count = len(light.exceptions)
        return count >= light.red or (firing and count >= light.amber), None

    def firing_reason(self, figures: Row, method: MethodView) -> str:
        count = f"{figures['exceptions']} exceptions within {self.days} days"
        return f"{watched_var(figures, method)} has {count}, which is the red zone"

    def resolving_reason(self, var_name: str) -> str:
        return f"{var_name} is back in the green zone"

    def summary(self) -> str:
        return f"fires on red and resolves on green, over {self.days} days"
