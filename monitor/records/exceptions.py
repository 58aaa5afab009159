"""The days on which a loss passed a VaR that was in use."""

from datetime import date, datetime
from typing import NamedTuple, TypedDict

from monitor.records.values import Row

HYPOTHETICAL, ACTUAL = "hypothetical", "actual"
"""The two P&Ls that a VaR is set against. The first is the instrument's own series."""
RISK = "risk"
"""The P&L that the risk model gives, for the attribution test."""
CAUSES = ("market", "model", "data", "trading", "other")
"""What a person may give as the cause of an exception."""
SIGNED_OFF, SET_ASIDE = "signed_off", "set_aside"
"""What an approver may do with an explained one."""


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
    pnl: str = HYPOTHETICAL
    opened_at: datetime | None = None
    """When it was found, if it is the official VaR's and was news then."""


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
    pnl: str
    official: bool
    open: bool
    """Whether it came as news on the official VaR, and waits for an explanation."""
    opened_at: datetime | None
    cause: str | None
    review: str | None
    """ "signed_off" or "set_aside", once an approver has looked at it."""
    reviewed_by: str | None
    reviewed_at: datetime | None
    review_reason: str | None
    explainer_identity: str | None
    reviewer_identity: str | None
    """Where each of the two names came from: "login", "proxy" or "typed"."""
