"""The days on which a loss passed a VaR that was in use."""

from datetime import date, datetime
from typing import NamedTuple, TypedDict


class Breach(NamedTuple):
    """One line of the register. Where a missing figure counts as an exception, it is None."""

    date: date
    model: str
    level: float
    loss: float | None
    var: float | None
    es: float | None
    flags: str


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
