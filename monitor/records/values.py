"""Names for plain values, and the way from NumPy's to Python's."""

import math
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Dates = NDArray[np.datetime64]
Values = NDArray[np.float64]
Places = NDArray[np.int64]
Bools = NDArray[np.bool_]
Row = dict[str, Any]
"""Free-form JSON, such as an event's data."""
AnyRow = Mapping[str, Any]
"""A row of any kind, for code that only lays rows out."""

_EPOCH = date(1970, 1, 1).toordinal()


def plain(values: NDArray[Any]) -> list[Any]:
    """Python values, with None for NaN and infinity."""
    found: list[Any] = values.tolist()
    # A daily cycle brings thousands of arrays of one value, for which a sum is far quicker than NumPy's test.
    if values.dtype.kind == "f" and (values.ndim > 1 or not math.isfinite(sum(found))):
        found = np.where(np.isfinite(values), values, np.array(None)).tolist()
    return found


def as_dates(days: Iterable[date]) -> Dates:
    """Python's dates as NumPy's. By way of their ordinals, that is ten times quicker than NumPy's own way."""
    return np.array([day.toordinal() - _EPOCH for day in days], np.int64).view("datetime64[D]")


def place_of(dates: Dates, day: date) -> int:
    """How many of these ordered dates come before a day."""
    return int(dates.view(np.int64).searchsorted(day.toordinal() - _EPOCH))


def day_at(dates: Dates, place: int | np.integer[Any]) -> date:
    """One of these dates, as Python's."""
    return dates.item(int(place))  # type: ignore[return-value]


def number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def is_same_figure(first: float | None, second: float | None) -> bool:
    """Whether two figures differ by no more than a new fit of the same window may, on another processor."""
    return first == second or (
        first is not None and second is not None and math.isclose(first, second, rel_tol=1e-6)
    )


def unchecked(kind: type[T], values: Row) -> T:
    """A frozen dataclass from all its fields, several times quicker than by its constructor. It keeps ``values``."""
    made = object.__new__(kind)
    object.__setattr__(made, "__dict__", values)
    return made
