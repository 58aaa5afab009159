"""An instrument, and the state of its rules."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, TypedDict

from monitor.records.values import Row


@dataclass(frozen=True)
class RuleState:
    """All that the rules remember between one result and the next."""

    var_model: str
    firing: Mapping[str, date] = field(default_factory=dict)
    """The day on which each firing rule fired."""
    memory: Mapping[str, Any] = field(default_factory=dict)
    """What each rule has asked to remember."""
    last_var: float | None = None
    """The active VaR that the next return is to be compared with."""
    backtested: int = 0
    exceptions: tuple[int, ...] = ()
    """Which of the backtested days, within the backtest rule's span, were exceptions."""
    zone: str | None = None


@dataclass(frozen=True)
class Specification:
    """One instrument under one set of settings, and how far it has been judged."""

    id: int
    fingerprint: str
    state: RuleState | None
    judged_through: date | None
    data_version: int
    """The instrument's data version when every date up to ``judged_through`` last had a result."""
    live: bool
    """False while history is replayed in silence."""


@dataclass(frozen=True)
class Instrument:
    id: int
    name: str
    units: str | None
    first_return: date | None
    last_date: date | None
    data_version: int
    """Rises with each pull that changes the past."""
    digest: str | None
    """The length and hash of the last pull."""
    entry: str | None
    problem: str | None
    failures: int
    """The cycles in a row in which its source failed."""
    data_since: date | None
    data_reason: str | None
    """Why the data rule is firing."""
    tags: tuple[str, ...]
    manual: bool
    pinned: str | None
    announced: Row
    """What the channels were last told: the VaR model, and the alert of each firing rule."""
    specification: Specification


State = Literal["problem", "proposed", "firing", "acknowledged", "ok"]
"""The most pressing comes first."""


class StatusRow(TypedDict):
    """One instrument now. The active model's VaR and ES come with it, as in a stored result."""

    instrument: str
    state: State
    as_of: date | None
    var_model: str | None
    firing: list[str]
    since: date | None
    latest_alert: date | None
    zone: str | None
    exceptions: int | None
    level: float | None
    status: str | None
    kn: float | None
    critical_value: float | None
    p_value: float | None
    p_value_bound: str | None
    rejected: bool | None
    jb: float | None
    jb_p_value: float | None
    jb_p_value_bound: str | None
    flags: list[str]
    units: str | None
    tags: list[str]
    pinned: str | None
    proposed: str | None
    last_date: date | None
    problem: str | None
    data_reason: str | None
