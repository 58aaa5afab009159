"""Dated values, from a source to the store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from monitor.records.values import Dates, Values


class ReadingNotes(NamedTuple):
    """What a table's reader noticed beyond the values."""

    dating: str = ""
    """Empty if each row got the date that the first column of dates has for it, and else how it got another."""
    doubt: str | None = None
    unused: int = 0
    """Rows that gave nothing, though they might have."""
    disorder: float = 0.0
    labels: tuple[str, ...] = ()
    sign_doubt: str | None = None
    """Set if the heading suggests that a positive value is a loss, and the options do not say."""


@dataclass(frozen=True)
class Reading:
    """Dated values as a source has them, oldest first, one for each date."""

    dates: Dates
    values: Values
    column: str
    kind: str
    units: str | None = None
    skipped: int = 0
    decisions: Mapping[str, str] = field(default_factory=dict)
    """How the source was understood, for people to check."""
    dated: bool = True
    """False for a bare column of numbers, whose dates only count the rows."""
    is_cut: bool = False
    """Whether the file ends too early, so that a day which it lacks may still exist."""
    notes: ReadingNotes = field(default_factory=ReadingNotes)


@dataclass(
    slots=True
)  # not frozen, since a cycle makes a dozen for each instrument, and that would double their cost
class Observations:
    """Values and their returns, oldest first. A date that has no return holds NaN there."""

    dates: Dates
    values: Values
    returns: Values

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, which: slice | NDArray[Any]) -> "Observations":
        return Observations(self.dates[which], self.values[which], self.returns[which])

    @classmethod
    def none(cls) -> "Observations":
        return cls(np.array([], "datetime64[D]"), np.array([]), np.array([]))

    def between(self, first: date, last: date = date.max) -> "Observations":
        """Those from ``first`` to ``last``, both included."""
        start, stop = self.dates.searchsorted(np.array([first, last], "datetime64[D]") + np.arange(2))
        return self[start:stop]

    def edited(self, remove: Dates, add: "Observations") -> "Observations":
        """Without the days in ``remove``, and then with those of ``add``."""
        kept = self[~np.isin(self.dates, remove)] if len(remove) else self
        if not len(kept) or not len(add):
            return kept if len(kept) else add
        both = Observations(
            np.concatenate([kept.dates, add.dates]),
            np.concatenate([kept.values, add.values]),
            np.concatenate([kept.returns, add.returns]),
        )
        return both if kept.dates[-1] < add.dates[0] else both[np.argsort(both.dates)]

    def with_returns(self) -> "Observations":
        """The days that have a return. Mostly only the first price lacks one, and then nothing is copied."""
        lacking = np.isnan(self.returns).nonzero()[0]
        if not len(lacking):
            return self
        return self[len(lacking) :] if lacking.item(-1) < len(lacking) else self[~np.isnan(self.returns)]


@dataclass(frozen=True)
class Pull:
    """What one look at a source gave."""

    observations: Observations
    kind: str
    """That of the reading, or "level" where returns are absolute changes."""
    is_cut: bool = False
    reading: Reading | None = None

    @property
    def dating(self) -> str:
        """How its rows got their dates, if not from the first column of dates as it stands."""
        return self.reading.notes.dating if self.reading else ""

    @property
    def sign_doubt(self) -> str | None:
        return self.reading.notes.sign_doubt if self.reading else None

    @property
    def units(self) -> str:
        return "own" if self.kind in ("pnl", "level") else "percent"


@dataclass(frozen=True)
class Revision:
    """A change to a stored day. A late day has no old value, and a withdrawn day no new one."""

    date: date
    old_value: float | None
    new_value: float | None
    old_return: float | None
    new_return: float | None
    reason: str | None = None


class RevisionRow(TypedDict):
    data_version: int | None
    date: date
    old_value: float | None
    new_value: float | None
    old_return: float | None
    new_return: float | None
    noticed_at: datetime
    reason: str | None
    change: Literal["late", "withdrawn", "revised"]
    series: str | None
    """None for the instrument's own values, or a reported VaR or its ES."""
