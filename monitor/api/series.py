"""Test returns that the caller holds."""

import os
from typing import Any

import pandas as pd

from monitor.api.frames import result_frame
from monitor.api.result import Result
from monitor.api.returns import dated_returns, with_units
from monitor.config.explain import validated
from monitor.config.method import method_from
from monitor.config.sources import FileOptions
from monitor.errors import InputError
from monitor.service.analysis.series import (
    check_window,
    every_window,
    file_returns,
    one_window,
    with_ensemble,
)


def check(returns: Any, *, units: str | None = None, **model: Any) -> Result:
    """Test all of ``returns``, a Series by date or an array, as one window.

    Estimates, VaR and ES are in the units of ``returns``; K_n does not depend on them. ``model`` takes
    the keys of the config's ``[model]``, and ``fallback``, ``compare``, ``levels``, ``horizons`` and
    ``position``. Figures in money need the ``units``: "percent" or "fraction" for log returns, or "own" for P&L.
    What `read_returns` gave knows its own. Given a ``window``, only the last one is tested.
    """
    method = with_ensemble(method_from(model))
    series = dated_returns(returns, units, model.get("position"))
    window = one_window(series, method.model.window if "window" in model else None)
    return Result(check_window(series, *window, method, model.get("position")))


def rolling(
    returns: "pd.Series[float]",
    window: str | int = "2y",
    workers: int | None = None,
    *,
    units: str | None = None,
    **model: Any,
) -> pd.DataFrame:
    """A result for each date whose window the history covers, indexed by ``as_of``.

    A row uses returns up to and including its date, and its VaR is for the next return. ``workers``
    is the number of threads, by default one for each core; it does not change the results.
    """
    method = method_from({**model, "window": window})
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers is {workers!r}; give a whole number from 1, or None for every core")
    if not (series := dated_returns(returns, units, model.get("position"))).dated:
        raise InputError(
            "rolling needs a pandas Series indexed by date, or a frame with a column of dates and one of returns"
        )
    columns = every_window(series, method, workers, model.get("position"))
    return result_frame({**columns, "flags": [text.split() for text in columns["flags"]]})


def read_returns(path: str | os.PathLike[str], **file_options: Any) -> "pd.Series[float]":
    """A file's percent log returns, dated by the later day. P&L keeps its own units."""
    series = file_returns(os.fspath(path), validated(FileOptions, file_options))
    index = pd.DatetimeIndex(series.dates, name="date").as_unit("us")
    return with_units(
        pd.Series(series.returns, index=index if series.dated else None, name=series.column), series.units
    )
