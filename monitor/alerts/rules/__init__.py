"""The rules that turn daily results into alerts. The config loads them, so they import it for types only."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from monitor.config.base import Section
from monitor.records import Row

if TYPE_CHECKING:
    from monitor.config.method import Method


class Day(NamedTuple):
    """What the rules see of one result."""

    as_of: date
    tested: bool
    rejected: bool
    p_value: float
    jb_p_value: float
    loss: float
    var: Sequence[float | None]
    """The backtested VaR for the next day, under each of the method's VaR models."""


@dataclass
class TrafficLight:
    """The recent exceptions of the active VaR, and the counts at which amber and red begin."""

    exceptions: list[int]
    amber: int
    red: int


class Rule(Section, ABC):
    """A rule's fields are the keys of its table in the config. It holds no state of its own."""

    enabled: bool = True
    is_diagnosed: ClassVar[bool] = False
    """Whether its alert says where the residuals depart, and which other null would do."""

    def is_active(self, method: "Method") -> bool:
        return self.enabled

    def check(self, method: "Method") -> None:
        """Raise a ValueError for settings that contradict the others."""

    @abstractmethod
    def step(self, day: Day, light: TrafficLight, firing: bool, memory: Any) -> tuple[bool, Any]:
        """Whether it fires after this tested day, and what to remember: plain JSON, which starts as None."""

    @abstractmethod
    def firing_reason(self, figures: Row, method: "Method") -> str: ...

    @abstractmethod
    def resolving_reason(self, method: "Method") -> str: ...

    @abstractmethod
    def summary(self) -> str:
        """Its settings in words, for the report."""
