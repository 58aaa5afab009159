"""What every rule has in common, and what it is shown. The rules themselves are in `monitor.alerts.rules`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, ClassVar, NamedTuple, Protocol

from monitor.config.base import Section
from monitor.records import Row


class ModelView(Protocol):
    """What a rule may ask of ``[model]``."""

    @property
    def null(self) -> str: ...

    @property
    def significance(self) -> float: ...


class MethodView(Protocol):
    """What a rule may ask of the method. The method holds the rules, so they cannot import it."""

    @property
    def model(self) -> ModelView: ...

    @property
    def backtest_level(self) -> float: ...


class Day(NamedTuple):
    """What the rules see of one result."""

    as_of: date
    tested: bool = False
    rejected: bool = False
    p_value: float = math.nan
    jb_p_value: float = math.nan
    loss: float = math.nan
    var: Sequence[float | None] = ()
    """The backtested VaR for the next day, under each of the method's VaR models."""
    mean_loss: float = math.nan
    volatility: float = math.nan
    """These two are the fit's forecast for the next day."""


@dataclass
class TrafficLight:
    """The recent exceptions of one VaR, and the counts at which amber and red begin."""

    level: float
    span: int
    amber: int
    red: int
    days: int = 0
    """How many days have been compared with their VaR."""
    exceptions: list[int] = field(default_factory=list)
    """Which of those, within the span, were exceptions."""
    is_exception: bool = False
    """Whether the newest day is one."""

    def count(self, is_exception: bool, days: int = 1) -> None:
        """Of several days, only the last may be an exception."""
        self.days, self.is_exception = self.days + days, is_exception
        if is_exception:
            self.exceptions.append(self.days)
        while self.exceptions and self.exceptions[0] <= self.days - self.span:
            del self.exceptions[0]


class Rule(Section, ABC):
    """A rule's fields are the keys of its table in the config. It holds no state of its own."""

    enabled: bool = True
    title: ClassVar[str | None] = None
    """What people are shown in place of its name."""
    is_diagnosed: ClassVar[bool] = False
    """Whether its alert says where the residuals depart, and which other null would do."""
    tests_the_null: ClassVar[bool] = False
    """Then the fallback model is the answer to its alert. Any other alert calls for a person."""
    watches_a_var: ClassVar[bool] = False
    """Then it sees only the date and the traffic light, fires only on an exception, and watches reported VaRs too."""
    needs_a_verdict: ClassVar[bool] = True
    """Whether it skips the days that could not be tested."""

    def is_active(self, method: MethodView) -> bool:
        return self.enabled

    def check(self, method: MethodView) -> None:
        """Raise a ValueError for settings that contradict the others."""

    @abstractmethod
    def step(self, day: Day, light: TrafficLight, firing: bool, memory: Any) -> tuple[bool, Any]:
        """Whether it fires after this day, and what to remember: plain JSON, which starts as None."""

    def evidence(self, light: TrafficLight, memory: Any) -> Row:
        """What its alert keeps of the memory with which it fired. `firing_reason` finds that among its figures."""
        return {}

    @abstractmethod
    def firing_reason(self, figures: Row, method: MethodView) -> str: ...

    @abstractmethod
    def resolving_reason(self, var_name: str) -> str:
        """``var_name`` is the VaR that was watched, in words."""

    @abstractmethod
    def summary(self) -> str:
        """Its settings in words, for the report."""
