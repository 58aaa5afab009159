"""Limits on a VaR, and how much of them each day has used."""

from typing import Literal, NamedTuple, TypedDict

LimitState = Literal["within", "warning", "breach", "unknown"]


class Limit(NamedTuple):
    """One limit's terms over a period. Its dates are ISO text."""

    name: str
    measure: str
    """ "amount", "share" of net assets, or "ratio" to the reference's VaR."""
    max: float
    reference: str | None
    nav: float | None
    warn_at: float | None
    model: str
    level: float
    horizon: int
    start: str
    end: str


class LimitUse(TypedDict):
    """One limit on the VaR of one day."""

    limit: str
    date: str
    state: LimitState
    measure: str
    value: float | None
    max: float
    use: float | None
    """The value as a share of the maximum."""
    days_in_breach: int
    """In a row, up to this one. A day that is unknown neither counts nor ends the run."""
    model: str
    """Whose VaR it is: a reported one, or one of ours."""
    level: float
    horizon: int
    reason: str | None
    """Why it is unknown."""
