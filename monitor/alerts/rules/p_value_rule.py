"""What the rules on a daily test share.

Consecutive windows share nearly all their data, so a bare daily verdict flaps. Such a rule fires on the
first bad day, and resolves only after a run of calm ones.
"""

from abc import abstractmethod
from typing import Any

from pydantic import Field

from monitor.alerts.rules import Day, Rule, TrafficLight


class PValueRule(Rule):
    tests_the_null = True

    resolve_above: float = Field(default=0.20, gt=0, le=0.99)
    resolve_after: int = Field(default=20, ge=1)

    @abstractmethod
    def verdict(self, day: Day) -> tuple[bool, float]:
        """Whether the day is bad, and its p-value."""

    def step(self, day: Day, light: TrafficLight, firing: bool, memory: Any) -> tuple[bool, Any]:
        """While it fires, it remembers the number of calm days in a row."""
        bad, p_value = self.verdict(day)
        if not firing:
            return (True, 0) if bad else (False, None)
        calm = memory + 1 if p_value > self.resolve_above and not bad else 0
        return (True, calm) if calm < self.resolve_after else (False, None)

    def resolving_reason(self, var_name: str) -> str:
        return f"{self.resolve_after} tested days in a row with p > {self.resolve_above:g}"

    def summary(self) -> str:
        return f"resolves after {self.resolve_after} days with p > {self.resolve_above}"
