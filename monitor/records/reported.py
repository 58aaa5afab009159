"""A firm's own VaR."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.records.values import Dates, Row, Values

REPORTED = "reported:"
"""What the name of such a model begins with."""


@dataclass(frozen=True)
class ReportedValues:
    """By the date of the source's row, oldest first: positive losses, in the source's units. A missing ES is NaN."""

    dates: Dates
    var: Values
    es: Values
    is_cut: bool = False

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, which: slice | NDArray[Any]) -> "ReportedValues":
        return ReportedValues(self.dates[which], self.var[which], self.es[which], self.is_cut)


class StoredValues(NamedTuple):
    """The stored values of one reported VaR."""

    values: ReportedValues
    """As now known."""
    editions: Mapping[date, int]
    """The latest edition of each day that was ever revised or withdrawn."""

    @classmethod
    def none(cls) -> "StoredValues":
        return cls(ReportedValues(np.array([], "datetime64[D]"), np.array([]), np.array([])), {})


@dataclass(frozen=True)
class ReportedTerms:
    """How the values are to be set beside the P&L."""

    name: str
    level: float
    dated: str
    factor: float = 1.0
    """It turns them into the units of the instrument's returns."""
    count_missing: bool = False

    @property
    def model(self) -> str:
        return REPORTED + self.name


@dataclass(frozen=True)
class Reported:
    """What is kept with an instrument of one of its reported VaRs."""

    terms: ReportedTerms
    origin: str = ""
    digest: str = ""
    """The length and hash of the last pull, if the stored values are exactly those."""
    judged_settings: str = ""
    """A hash of the settings that its alerts last followed from."""
    live: bool = False
    """False while its history is replayed in silence."""
    published_through: str = str(date.min)
    """The latest day that it was ever judged for, even if that day has since been withdrawn."""
    status: Row = field(default_factory=dict)
    """What `status` shows of it."""
