"""Between pandas and the plain arrays and rows of the service."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from monitor.errors import InputError
from monitor.records import RESULT_FIELDS, AnyRow, Dates
from monitor.service.analysis.series import Series

_DTYPES = {float: "float64", int: "Int64", bool: "boolean"}


def dated_returns(returns: Any) -> Series:
    """Oldest first and without NaN. Anything but a Series by date has no dates."""
    if isinstance(returns, pd.DataFrame) and returns.shape[1] == 1:
        returns = returns.iloc[:, 0]
    try:
        values = np.array(returns.astype(float) if isinstance(returns, pd.Series) else returns, dtype=float)
    except (TypeError, ValueError):
        raise InputError("returns must be numbers; for a file, use monitor.read_returns") from None
    if values.ndim != 1:
        raise InputError(f"returns must be one series, not an array of shape {values.shape}; pick a column")
    if np.isinf(values).any():
        raise InputError(
            f"return number {np.isinf(values).argmax() + 1} is infinite; look for a price of zero"
        )
    dates = _dates(returns.index) if isinstance(returns, pd.Series) else None
    if dates is not None:
        order = np.argsort(dates, kind="stable")
        dates, values = dates[order], values[order]
        if (twice := dates[1:] == dates[:-1]).any():
            raise InputError(f"{dates[1:][twice][0]} has more than one return; give one for each day")
    known = ~np.isnan(values)
    # Differencing prices always leaves a NaN in front, which is not worth a warning.
    if known.any() and (holes := int((~known[known.argmax() :]).sum())):
        warnings.warn(f"{holes} missing returns (NaN) are skipped", stacklevel=3)
    values = values[known]
    if (
        len(values) > 200
        and values.min() > 0
        and values.std() > 3 * np.diff(values).std() > 1e-9 * values.max()
    ):
        raise InputError("these look like prices; pass returns, as in 100 * np.log(prices).diff()")
    # Returns come without their units. Figures this large cannot be percent, and no split would explain them.
    units = "own" if len(values) and np.median(np.abs(values)) > 10 else "percent"
    days = np.arange(len(values)).astype("datetime64[D]") if dates is None else dates[known]
    return Series(days, values, units, dated=dates is not None)


def _dates(index: "pd.Index[Any]") -> Dates | None:
    if pd.api.types.is_numeric_dtype(index):
        return None
    try:
        stamps = (
            index.to_timestamp()
            if isinstance(index, pd.PeriodIndex)
            else pd.to_datetime(index, format="ISO8601")
        )
    except (TypeError, ValueError):
        raise InputError("the index of returns must hold dates; convert it with pandas.to_datetime") from None
    if stamps.hasnans:
        raise InputError("the index of returns has a missing date (NaT); drop that row")
    return stamps.tz_localize(None).to_numpy().astype("datetime64[D]")


def as_date(value: date | str | None, name: str) -> date | None:
    try:
        return (
            None
            if value is None
            else pd.Timestamp(date.fromisoformat(value) if isinstance(value, str) else value).date()
        )
    except (TypeError, ValueError):
        raise InputError(f'{name}: "{value}" is not a date; write it as 2024-01-31') from None


def result_frame(columns: Mapping[str, Any] | Sequence[AnyRow]) -> pd.DataFrame:
    """Indexed by ``as_of``. ``rejected`` is missing, not False, on a day that could not be tested."""
    frame = pd.DataFrame(columns) if columns else pd.DataFrame(columns=list(RESULT_FIELDS))
    frame = with_timestamps(frame, "as_of", "window_start")
    dtypes = {name: _DTYPES[kind] for name, kind in RESULT_FIELDS.items() if kind in _DTYPES}
    return frame.astype({**dtypes, "n": "int64"}).set_index("as_of")


def with_timestamps(frame: pd.DataFrame, *names: str) -> pd.DataFrame:
    return frame.assign(**{name: pd.to_datetime(frame[name]).dt.as_unit("us") for name in names})
