"""The days on which a loss passed a VaR that was in use."""

from datetime import date, datetime
from typing import NamedTuple, TypedDict

from monitor.records.values import Row


class Breach(NamedTuple):
    """One line of the register of exceptions.

    The figures up to ``flags`` stay as they were first recorded. Where a missing figure counts, it is None.
    """

    date: date
    model: str
    level: float
    loss: float | None
    var: float | None
    es: float | None
    flags: str
    replayed: bool
    """It was found in history, and not as its day came."""
    specification_id: int | None
    """The specification whose forecast it passed. None for a reported VaR."""
    current_loss: float | None
    current_var: float | None
    """These two follow from the data and the settings that are now in force."""
    restated_in: bool = False
    """It was no exception when its day came, and a restatement has made it one."""
    withdrawn: bool = False
    """A restatement has undone it."""
    holdings: list[Row] | None = None
    """For a portfolio, the ``name`` and ``pnl`` of the holdings that lost the most that day."""


class ExceptionRow(TypedDict):
    instrument: str
    date: date
    model: str
    level: float
    loss: float | None
    var: float | None
    es: float | None
    units: str | None
    flags: list[str]
    explanation: str | None
    explained_by: str | None
    explained_at: datetime | None
    withdrawn: bool
    corrected: bool
    """Whether today's view of it differs from what was published."""
    current_loss: float | None
    current_var: float | None
    holdings: list[Row] | None
