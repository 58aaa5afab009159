"""The frozen values that pass between packages."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Dates = NDArray[np.datetime64]
Values = NDArray[np.float64]
Places = NDArray[np.int64]
Row = dict[str, Any]

_PARAMETERS = ("const", "ar", "ma", "omega", "alpha", "beta", "dof")

RESULT_FIELDS: dict[str, type] = {
    "as_of": date,
    "window_start": date,
    "n": int,
    "status": str,
    **dict.fromkeys((*_PARAMETERS, "loglik", "kn", "critical_value", "p_value"), float),
    "p_value_bound": str,
    "rejected": bool,
    "jb": float,
    "jb_p_value": float,
    "jb_p_value_bound": str,
    "flags": str,
    "r": int,
    "critical_table": str,
    **dict.fromkeys(("last_return", "mean", "volatility", "persistence", "fourth_moment"), float),
    **dict.fromkeys(("qm6", "qm6_p_value", "qm12", "qm12_p_value"), float),
    **{se + name: float for se in ("se_", "se_hessian_", "se_sandwich_") for name in _PARAMETERS},
}
"""The fields that every result has. A model with more lags, or a parametric fallback, adds numbers."""


def level_label(level: float) -> str:
    """0.99 gives "99" and 0.975 gives "975", as in ``var_99`` and ``es_975``."""
    return f"{100 * level:.6g}".replace(".", "")


def plain(values: NDArray[Any]) -> list[Any]:
    """Python values, with None for NaN and infinity."""
    if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
        values = np.where(finite, values, np.array(None))
    return list(values.tolist())


def number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def in_money(figures: Row, position: float | None, units: str | None) -> Row:
    """``var_99_money`` and so on, to first order in the return. Nothing without a position."""
    if position is None:
        return {}
    size = abs(position) / (1 if units == "own" else 100)
    return {f"{name}_money": None if value is None else size * value for name, value in figures.items()}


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


@dataclass(frozen=True)
class Observations:
    """Values and their returns, oldest first. A date that has no return holds NaN there."""

    dates: Dates
    values: Values
    returns: Values

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, which: slice | NDArray[Any]) -> "Observations":
        return Observations(self.dates[which], self.values[which], self.returns[which])

    def with_returns(self) -> "Observations":
        return self[~np.isnan(self.returns)]


@dataclass(frozen=True)
class Pull:
    """What one look at a source gave."""

    observations: Observations
    kind: str
    """That of the reading, or "level" where returns are absolute changes."""

    @property
    def units(self) -> str:
        return "own" if self.kind in ("pnl", "level") else "percent"


@dataclass(frozen=True)
class Results:
    """Results by column. ``flags`` holds names joined by spaces."""

    columns: dict[str, NDArray[Any]]
    forecasts: dict[tuple[str, float], tuple[Values, Values]]
    """VaR and ES, by VaR model and level."""

    def __len__(self) -> int:
        return len(self.columns["as_of"])

    def __getitem__(self, which: slice | NDArray[Any]) -> "Results":
        return Results(
            {name: values[which] for name, values in self.columns.items()},
            {key: (var[which], es[which]) for key, (var, es) in self.forecasts.items()},
        )

    def flat(self) -> dict[str, NDArray[Any]]:
        """The columns, then ``var_99_normal``, ``es_99_normal`` and so on."""
        columns = dict(self.columns)
        for (model, level), (var, es) in self.forecasts.items():
            columns |= {f"var_{level_label(level)}_{model}": var, f"es_{level_label(level)}_{model}": es}
        return columns

    def row(self, index: int) -> Row:
        values = {name: column[index] for name, column in self.flat().items()}
        row = {
            name: value.item() if isinstance(value, np.generic) else value for name, value in values.items()
        }
        row = {name: number(value) if isinstance(value, float) else value for name, value in row.items()}
        return {**row, "flags": row["flags"].split()}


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


@dataclass(frozen=True)
class Revision:
    """A change to a stored day. A late day has no old value, and a withdrawn day no new one."""

    date: date
    old_value: float | None
    new_value: float | None
    old_return: float | None
    new_return: float | None
    reason: str | None = None


@dataclass(frozen=True)
class Alert:
    id: str
    rule: str
    fired_on: date
    replayed: bool
    details: Row


@dataclass(frozen=True)
class Switch:
    switched_on: date
    old_model: str
    new_model: str
    rule: str | None
    reason: str
    replayed: bool


class EventType(StrEnum):
    FIRING = "alert.firing"
    RESOLVED = "alert.resolved"
    SWITCHED = "model.switched"
    PROPOSED = "model.proposed"
    TEST = "alert.test"


@dataclass(frozen=True)
class Event:
    """Something that channels are told. ``data`` is plain JSON, with a ``summary`` for people."""

    id: str
    type: str
    timestamp: datetime
    data: Row


@dataclass(frozen=True)
class Delivery:
    """One event on its way to one channel."""

    event: Event
    id: int
    attempts: int
    queued_at: datetime
    attempted_at: datetime | None
    next_attempt_at: datetime | None
    asked_to_wait: bool
    error: str | None


@dataclass(frozen=True)
class Actor:
    """Who, when and why."""

    who: str
    at: datetime
    reason: str | None = None


@dataclass(frozen=True)
class Silence:
    """With no instrument or no rule, it covers all."""

    instrument: str | None
    rule: str | None
    until: datetime

    def covers(self, instrument: str, rule: str | None) -> bool:
        return self.instrument in (None, instrument) and self.rule in (None, rule)
