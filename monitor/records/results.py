"""Results: one at a time as a row, and many at a time by column."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from itertools import repeat
from typing import Any, NamedTuple, TypedDict, cast, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from monitor.records.values import AnyRow, Row, Values, number, plain


class ResultRow(TypedDict):
    """One window's result. Where ``status`` is not "ok" the figures are None.

    Fields whose names depend on the settings, such as ``var_99_fhs``, come with these. `figure` reads them.
    """

    as_of: date
    window_start: date
    n: int
    status: str
    const: float | None
    ar: float | None
    ma: float | None
    omega: float | None
    alpha: float | None
    beta: float | None
    dof: float | None
    loglik: float | None
    kn: float | None
    critical_value: float | None
    p_value: float | None
    p_value_bound: str | None
    rejected: bool | None
    jb: float | None
    jb_p_value: float | None
    jb_p_value_bound: str | None
    flags: list[str]
    r: int | None
    critical_table: str | None
    last_return: float | None
    mean: float | None
    volatility: float | None
    persistence: float | None
    fourth_moment: float | None
    qm6: float | None
    qm6_p_value: float | None
    qm12: float | None
    qm12_p_value: float | None


class StoredResult(ResultRow):
    instrument: str
    var_model: str
    position: float | None
    specification: str
    edition: int
    data_version: int
    computed_at: datetime


WITHDRAWN = "withdrawn"
"""The status of an edition which says that its date no longer has a result."""

_PARAMETERS = ("const", "ar", "ma", "omega", "alpha", "beta", "dof")

RESULT_FIELDS: dict[str, type] = {
    **{name: (*get_args(kind), kind)[0] for name, kind in get_type_hints(ResultRow).items()},
    **{se + name: float for se in ("se_", "se_hessian_", "se_sandwich_") for name in _PARAMETERS},
}
"""The columns that every result has, and the type of each. ``flags`` is a column of text."""


def figure(row: AnyRow, name: str) -> float | None:
    """A number whose field's name is put together from the settings. None if the row lacks it."""
    value: float | None = row.get(name)
    return value


@cache
def level_label(level: float) -> str:
    """0.99 gives "99" and 0.975 gives "975", as in ``var_99`` and ``es_975``."""
    return f"{100 * level:.6g}".replace(".", "")


def in_money(figures: AnyRow, position: float | None, units: str | None, leverage: float = 1.0) -> Row:
    """``var_99_money`` and so on: what the position loses if the return is that figure. Nothing without a position.

    For an ES that is the loss at the tail's mean log return. It is a little above the tail's mean loss for a long
    position, and a little below for a short one. ``leverage`` is that of a portfolio of weights.
    """
    if position is None:
        return {}

    def convert(loss: Any) -> Any:
        if units == "own":
            return abs(position) * loss
        log_return = np.sign(-position) * loss / (1 if units == "fraction" else 100) / leverage
        money = -position * leverage * np.expm1(np.minimum(log_return, 500))  # beyond that, it would overflow
        return money if isinstance(loss, np.ndarray) else float(money)

    return {f"{name}_money": None if value is None else convert(value) for name, value in figures.items()}


def to_horizon(one_day: Any, days: int) -> Any:
    """A VaR or ES over this many days, by the root of time."""
    return one_day * math.sqrt(days)


@cache
def _names(level: float) -> tuple[str, str, str]:
    label = level_label(level)
    return label, f"var_{label}", f"es_{label}"


def over_horizons(level: float, var: Any, es: Any, horizons: Sequence[int]) -> Row:
    """``var_99`` and ``es_99``, then ``var_99_10d`` and so on."""
    label, var_name, es_name = _names(level)
    figures = {var_name: var, es_name: es}
    for days in horizons:
        figures |= {
            f"var_{label}_{days}d": to_horizon(var, days),
            f"es_{label}_{days}d": to_horizon(es, days),
        }
    return figures


@dataclass(frozen=True)
class Results:
    """Results by column. ``flags`` holds names joined by spaces."""

    columns: Mapping[str, NDArray[Any]]
    forecasts: dict[tuple[str, float], tuple[Values, Values]]
    """VaR and ES, by VaR model and level."""

    def __len__(self) -> int:
        return len(self.columns["as_of"])

    def __getitem__(self, which: slice | NDArray[Any]) -> "Results":
        return Results(
            {name: values[which] for name, values in self.columns.items()},
            {key: (var[which], es[which]) for key, (var, es) in self.forecasts.items()},
        )

    def flat(self, horizons: Sequence[int] = ()) -> dict[str, NDArray[Any]]:
        """The columns, then ``var_99_normal``, ``es_99_normal`` and so on."""
        columns = dict(self.columns)
        for (model, level), (var, es) in self.forecasts.items():
            columns |= {
                f"{name}_{model}": values for name, values in over_horizons(level, var, es, horizons).items()
            }
        return columns

    def row(self, index: int) -> ResultRow:
        """One result, with ``var_99_normal``, ``es_99_normal`` and so on."""
        row = {name: column.item(index) for name, column in self.flat().items()}
        row = {name: number(value) if isinstance(value, float) else value for name, value in row.items()}
        return cast(ResultRow, {**row, "flags": row["flags"].split()})


class DayResult(NamedTuple):
    """One edition of one day's result."""

    fields: Row
    """Those that were asked for. ``flags`` is a list."""
    forecasts: dict[tuple[str, float], tuple[float, float]]
    """VaR and ES, by VaR model and level. One that a model could not give is absent."""

    def figures(self, model: str, horizons: Sequence[int] = ()) -> Row:
        """One model's ``var_99``, ``es_99`` and so on, the highest level first."""
        figures: Row = {}
        for level in sorted([level for name, level in self.forecasts if name == model], reverse=True):
            figures |= over_horizons(level, *self.forecasts[model, level], horizons)
        return figures


class StoredAt(NamedTuple):
    """Which stored row holds a result, and what else that row says."""

    specification_id: int
    edition: int
    data_version: int
    var_model: str


class FittedAt(NamedTuple):
    """Where a result that is not stored yet lies among others that were fitted with it."""

    results: Results
    place: int

    def day(self, fields: Iterable[str]) -> DayResult:
        """The result with these fields, as it will read once it is stored."""
        values = {name: self.results.columns[name].item(self.place) for name in fields}
        values = {
            name: number(value) if isinstance(value, float) else value for name, value in values.items()
        }
        pairs = {
            key: (var.item(self.place), es.item(self.place))
            for key, (var, es) in self.results.forecasts.items()
        }
        forecasts = {key: pair for key, pair in pairs.items() if math.isfinite(sum(pair))}
        return DayResult(values | {"flags": values["flags"].split()}, forecasts)


class Brief(NamedTuple):
    """What a cycle needs to know of one day's result, and where the rest of it is. A lacking figure is None."""

    as_of: date
    window_start: date
    status: str
    flags: str
    rejected: bool | None
    p_value: float | None
    jb_p_value: float | None
    last_return: float | None
    """A portfolio of holdings has none on its first day."""
    mean: float | None
    volatility: float | None
    var: tuple[float | None, ...]
    es: tuple[float | None, ...]
    """These two are at one level, under each of the method's VaR models in turn."""
    source: StoredAt | FittedAt


BRIEF_COLUMNS = Brief._fields[:-3]


def briefs_of(results: Results, models: Sequence[str], level: float) -> list[Brief]:
    """A brief for each of these freshly fitted results."""
    var, es = ([plain(results.forecasts[model, level][kind]) for model in models] for kind in (0, 1))
    return list(
        map(
            Brief,
            *(plain(results.columns[name]) for name in BRIEF_COLUMNS),
            zip(*var, strict=True),
            zip(*es, strict=True),
            map(FittedAt, repeat(results), range(len(results))),
        )
    )
