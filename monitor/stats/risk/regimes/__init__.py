"""How a supervisor counts the exceptions of an official VaR. Each regime is one module, named in the registry."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from monitor.stats.risk.traffic_light import zone_limits

SPAN = 250
"""The business days over which exceptions are counted."""
TABLED = (SPAN, 0.99)
"""The span and the level that the regimes' tables are for."""


def traffic_light(days: int, level: float) -> dict[str, int]:
    """The count at which each zone after green begins."""
    return dict(zip(("amber", "red"), zone_limits(days, level), strict=True))


@dataclass(frozen=True)
class Regime:
    title: str
    zones: Callable[[int, float], Mapping[str, int]] | None = None
    """For a number of days and a level, the count at which each zone after green begins. None if it has no zones."""
    meanings: Mapping[str, str] = field(default_factory=dict)
    """What a zone calls for, beyond its addend."""
    counts_missing: bool = False
    """Whether a business day that lacks its P&L or its VaR is an exception. Otherwise it is left out."""
    larger_count_stands: bool = False
    """Otherwise the count on the hypothetical P&L does."""
    base_factor: float | None = None
    addends: tuple[float, ...] = ()
    """By the number of exceptions. The last serves all higher numbers."""
    desk_limits: Mapping[float, int] = field(default_factory=dict)
    """The most exceptions at each level with which a desk keeps its model."""
    largest_share: Callable[[float, int], float | None] | None = None
    """For a level and a horizon, the limit on the VaR as a share of net assets. It gives None where there is none."""
    largest_ratio: float | None = None
    """The limit on the VaR as a multiple of a reference portfolio's."""

    def zone(self, exceptions: int, days: int, level: float) -> str | None:
        if not self.zones or not days:
            return None
        return ["green", *(zone for zone, first in self.zones(days, level).items() if exceptions >= first)][
            -1
        ]

    def next_zone(self, exceptions: int, days: int, level: float) -> tuple[str, int] | None:
        """The next worse zone, and how many more exceptions lead to it."""
        starts = self.zones(days, level).values() if self.zones and days else ()
        count = next((first for first in starts if first > exceptions), None)
        return None if count is None else (str(self.zone(count, days, level)), count - exceptions)

    def addend(self, exceptions: int, days: int, level: float) -> float | None:
        is_tabled = self.addends and (days, level) == TABLED
        return self.addends[min(exceptions, len(self.addends) - 1)] if is_tabled else None
