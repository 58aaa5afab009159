"""Take returns as pandas, NumPy and polars users pass them."""

import re
import warnings
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from monitor.api.frames import in_pandas
from monitor.errors import InputError, suggest
from monitor.records import Dates, Values
from monitor.service.analysis.series import Series

UNITS = ("percent", "fraction", "own")
_ISO_DATE = re.compile(r"\s*(\d{4}-\d\d-\d\d)($|[T ]\d)")


def with_units(series: "pd.Series[float]", units: str) -> "pd.Series[float]":
    """pandas keeps ``attrs`` through arithmetic too, so the typical size goes along to show a rescaling."""
    series.attrs |= {"units": units, "typical_size": _typical_size(np.asarray(series, float))}
    return series


def dated_returns(returns: Any, units: str | None, position: float | None) -> Series:
    """Oldest first and without missing values. What comes without dates is taken in the order given."""
    if units is not None and (units := "own" if units == "pnl" else units) not in UNITS:
        raise InputError(f'units: "{units}" is not allowed; {suggest(str(units), UNITS)}')
    series = _one_series(returns)
    dates, values = _in_order(series)
    known = ~np.isnan(values)
    # Differencing prices always leaves a NaN in front, which is not worth a warning.
    if known.any() and (holes := int((~known[known.argmax() :]).sum())):
        warnings.warn(f"{holes} missing returns (NaN) are skipped", stacklevel=3)
    values = values[known]
    units = units or _units_as_read(series, values)
    if units != "own" and _look_like_levels(values):
        raise InputError(
            "these look like prices or gross returns, since almost none is negative; pass returns, as in "
            '100 * np.log(prices).diff(), or units="own" if they are P&L'
        )
    if units is None:
        units = "own" if len(values) and np.median(np.abs(values)) > 10 else "percent"
        if position is not None:
            taken = "P&L" if units == "own" else "percent log returns"
            warnings.warn(
                f"the figures in money take these returns for {taken}; "
                'say what they are with units="percent", "fraction" or "own"',
                stacklevel=3,
            )
    days = np.arange(len(values)).astype("datetime64[D]") if dates is None else dates[known]
    return Series(days, values, units, dated=dates is not None)


def dated_values(given: Any, name: str) -> tuple[Dates | None, Values]:
    """Any daily amounts, taken as returns are, but with NaN for what is missing."""
    try:
        return _in_order(_one_series(given))
    except InputError as error:
        raise InputError(re.sub(r"(?<!_)\breturns?\b", name, str(error))) from None


def _in_order(series: "pd.Series[Any]") -> tuple[Dates | None, Values]:
    values, dates = _numbers(series), _dates(series.index)
    if dates is not None:
        order = np.argsort(dates, kind="stable")
        dates, values = dates[order], values[order]
        if (twice := dates[1:] == dates[:-1]).any():
            raise InputError(f"{dates[1:][twice][0]} has more than one return; give one for each day")
    return dates, values


def _one_series(returns: Any) -> "pd.Series[Any]":
    returns = in_pandas(returns)
    if isinstance(returns, pd.DataFrame):
        dated = [name for name, column in returns.items() if _holds_dates(column)]
        frame = returns.set_index(dated[0]) if len(dated) == 1 else returns
        if frame.shape[1] != 1:
            names = ", ".join(map(str, frame.columns[:8]))
            raise InputError(
                f"returns must be one series, and this frame has {names}; pick a column, beside the dates"
            )
        return frame.iloc[:, 0]
    if isinstance(returns, pd.Series | Mapping):
        return returns if isinstance(returns, pd.Series) else pd.Series(dict(returns))
    if isinstance(returns, np.ma.MaskedArray):
        returns = np.where(np.ma.getmaskarray(returns), np.array(None), returns.data)
    try:
        array = np.asarray(list(returns) if isinstance(returns, Iterator) else returns)
    except ValueError:
        raise InputError("returns must be one series of numbers") from None
    if array.ndim == 0:
        raise InputError("returns must be numbers; for a file, use monitor.read_returns")
    if array.ndim > 1 and array.size != max(array.shape):
        raise InputError(f"returns must be one series, not an array of shape {array.shape}; pick a column")
    return pd.Series(array.ravel())


def _holds_dates(column: "pd.Series[Any]") -> bool:
    first = next(iter(column.dropna()[:1]), None)
    return isinstance(first, date | pd.Period) or (isinstance(first, str) and bool(_ISO_DATE.match(first)))


def _numbers(series: "pd.Series[Any]") -> Values:
    try:
        if series.dtype.kind in "bcmM":
            raise TypeError
        if series.dtype.kind not in "fiu":
            series = series.map(
                lambda value: np.nan if value is np.ma.masked or pd.isna(value) else float(value)
            )
        values = np.array(series.to_numpy(dtype=float, na_value=np.nan))
    except (TypeError, ValueError):
        raise InputError("returns must be numbers; for a file, use monitor.read_returns") from None
    if np.isinf(values).any():
        raise InputError(
            f"return number {np.isinf(values).argmax() + 1} is infinite; look for a price of zero"
        )
    return values


def _dates(index: "pd.Index[Any]") -> Dates | None:
    """A timestamp keeps its local date, also where the offset changes with the clocks."""
    if isinstance(index, pd.MultiIndex):
        varying = [own for own in map(index.get_level_values, range(index.nlevels)) if own.nunique() > 1]
        if len(varying) != 1:
            raise InputError("the index holds several series; pick one, as in returns.xs(ticker, level=...)")
        index = varying[0]
    if pd.api.types.is_numeric_dtype(index) or not len(index):
        return None
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        index = pd.Index([_local_date(label) for label in index], dtype=object)
    try:
        stamps = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
    except (TypeError, ValueError):
        raise InputError(
            "the index of returns must hold dates; convert it with pandas.to_datetime(index, format=...)"
        ) from None
    if stamps.hasnans:
        raise InputError("the index of returns has a missing date (NaT); drop that row")
    return stamps.tz_localize(None).to_numpy().astype("datetime64[D]")


def _local_date(label: Any) -> Any:
    match = _ISO_DATE.match(str(label))
    return match[1] if match else label


def _typical_size(values: Values) -> float:
    return float(np.mean(np.abs(values))) if len(values) else 0.0


def _units_as_read(series: "pd.Series[Any]", values: Values) -> str | None:
    units, then, now = series.attrs.get("units"), series.attrs.get("typical_size", 0), _typical_size(values)
    return str(units) if units == "own" or (units == "percent" and then / 10 < now < 10 * then) else None


def _look_like_levels(values: Values) -> bool:
    """Returns fall on about half of all days. A series that only stands still is left to be called flat."""
    if len(values) <= 200 or values.std() <= 1e-9 * np.abs(values).max():
        return False
    return bool(np.mean(values > 0) > 0.98)
