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
PNL = "pnl:"
"""The same for a further P&L, whose values are pulled and stored as those of a reported VaR are."""
ACTIVE = "active"
"""The model name for whichever of our own VaRs was in use."""


def title_of(model: str) -> str:
    """What a message calls a reported VaR or a further P&L."""
    if model.startswith(PNL):
        return f"the {model.removeprefix(PNL)} P&L"
    return f'the reported VaR "{model.removeprefix(REPORTED)}"'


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
    # Stored hashes are made from the repr, and no rule depends on the fields below.
    frozen_after: int | None = field(default=None, repr=False)
    """For how many days it may stay the same. With None its own habit decides, and with 0 it may for ever."""
    prefix: str = field(default=REPORTED, repr=False)

    @property
    def model(self) -> str:
        return self.prefix + self.name


class Doubt(NamedTuple):
    """Something that speaks against a reported VaR or P&L. Its dates are ISO text."""

    kind: str
    text: str
    first: str = ""
    last: str | None = None
    """None while it holds for the newest figure."""

    @property
    def key(self) -> str:
        return f"{self.kind} {self.first}"

    @property
    def is_a_fault(self) -> bool:
        """Whether the feed is broken, so that the data rule fires. The others may be no more than odd."""
        return self.kind in ("frozen", "jump", "impossible", "sign")

    @property
    def spoils(self) -> bool:
        """Whether the newest figure must not be used."""
        return self.kind in ("frozen", "jump", "impossible", "scale")


@dataclass(frozen=True)
class Reported:
    """What is kept with an instrument of one of its reported VaRs, or of a further P&L."""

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
    first_day: str = str(date.max)
    """The earliest day that it was ever judged for. Older days that come later are history, and no news."""
    doubts: tuple[Doubt, ...] = ()
    """Those that hold for its newest figure, and those that spoil an earlier one."""
    accepted: tuple[str, ...] = ()
    """The keys of the doubts that a person has dismissed."""

    @property
    def open_doubts(self) -> list[Doubt]:
        """Those that hold for its newest figure, and that nobody has dismissed."""
        return [doubt for doubt in self.doubts if doubt.last is None and self._stands(doubt)]

    def spoilt_on(self, day: date) -> str | None:
        """Why the figure on that day's row must not be used."""
        for doubt in self.doubts:
            if doubt.spoils and doubt.first <= str(day) <= (doubt.last or str(day)) and self._stands(doubt):
                return doubt.text
        return None

    def _stands(self, doubt: Doubt) -> bool:
        """A scale that a person has set is taken on trust."""
        return doubt.key not in self.accepted and not (doubt.kind == "scale" and self.status.get("is_scaled"))
