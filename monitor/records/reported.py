"""A firm's own VaR."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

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
    """Of the last pull."""
    judged_settings: str = ""
    judged_data: str = ""
    """Hashes of all that its alerts last followed from."""
    live: bool = False
    published_through: str = str(date.min)
    """The latest day that it was ever judged for, even if that day has since been withdrawn."""
    status: Row = field(default_factory=dict)
    """What `status` shows of it."""
