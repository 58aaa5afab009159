"""Between pandas and the plain arrays and rows of the service."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, get_args

import numpy as np
import pandas as pd

from monitor.errors import InputError
from monitor.records import RESULT_FIELDS, AnyRow
from monitor.service.analysis.backtests import Period
from monitor.service.analysis.watch import Dating

_DTYPES: dict[type, Any] = {float: np.dtype(float), int: pd.Int64Dtype(), bool: pd.BooleanDtype()}


def in_pandas(given: Any) -> Any:
    """A series or a frame of another library, in pandas. Anything else is given back as it is."""
    if type(given).__module__.partition(".")[0] != "polars":
        return given.to_pandas() if hasattr(type(given), "to_pandas") else given
    if hasattr(given, "collect"):
        raise InputError("this frame is lazy; pass frame.collect()")
    # polars' own `to_pandas` needs pyarrow, which we do not install.
    if hasattr(given, "get_columns"):
        return pd.DataFrame({column.name: in_pandas(column) for column in given.get_columns()})
    has_zone = getattr(given.dtype, "time_zone", None)
    return pd.Series(given.to_list() if has_zone else given.to_numpy(), name=given.name)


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
    frame = with_timestamps(frame, "as_of", "window_start", *({"holdings_date"} & {*frame}))
    dtypes = {name: _DTYPES[kind] for name, kind in RESULT_FIELDS.items() if kind in _DTYPES}
    return frame.astype({**dtypes, "n": "int64"}).set_index("as_of")


def with_timestamps(frame: pd.DataFrame, *names: str) -> pd.DataFrame:
    return frame.assign(**{name: pd.to_datetime(frame[name]).dt.as_unit("us") for name in names})


def backtest_frame(rows: Sequence[AnyRow]) -> pd.DataFrame:
    columns = ["instrument", "model", "level", "start", "end", "days", "exceptions", "zone", "verdict"]
    return with_timestamps(pd.DataFrame(rows, columns=None if rows else columns), "start", "end")


def as_period(start: date | str | None, end: date | str | None, dates: Dating) -> Period:
    if dates not in get_args(Dating):
        raise InputError(f'dates: "{dates}" is not allowed; give "forecast" or "loss"')
    return Period(as_date(start, "start"), as_date(end, "end"), dates)
