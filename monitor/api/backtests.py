"""Backtest a VaR that the caller holds."""

import warnings
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd

from monitor.api.frames import as_date, backtest_frame
from monitor.api.returns import dated_values
from monitor.config.explain import validated
from monitor.config.reported import ReportedOptions
from monitor.errors import InputError
from monitor.feeds.reported import reported_values
from monitor.records import Observations, Pull, Reading
from monitor.service.analysis.given_var import backtest_given

_TWO_YEARS = 505  # the window, for values without dates


def backtest(
    pnl: Any,
    var: Any,
    es: Any = None,
    level: float = 0.99,
    dated: Literal["covered", "computed"] | None = None,
    *,
    count_missing: bool = False,
    start: date | str | None = None,
    end: date | str | None = None,
    against: str | None = None,
) -> pd.DataFrame:
    """A row for the given VaR, and then one for each of our models on the same P&L or returns.

    ``var`` and ``es`` are in the units of ``pnl``, with either sign. ``dated`` must be given: "covered" if a VaR has
    the date of the day that it is for, and "computed" if it has that of the day before. Values without dates are
    paired by their place.
    """
    arguments = {
        name: own
        for name, own in {"pnl": pnl, "var": var, "es": es}.items()
        if own is not None or name != "es"
    }
    series = {name: dated_values(own, name) for name, own in arguments.items()}
    titles = {name: str(getattr(own, "name", None) or name) for name, own in arguments.items()}
    keys = {"name": titles["var"], "level": level, "dated": dated, "count_missing": count_missing}
    terms, has_dates = validated(ReportedOptions, keys).terms(False), series["pnl"][0] is not None
    if len({len(values) if dates is None else None for dates, values in series.values()}) > 1:
        raise InputError(
            "pnl, var and es must all be indexed by date, or all have the same length and no dates"
        )
    if not has_dates and (start or end):
        raise InputError("the values have no dates; leave start and end out")
    readings = {}
    for name, (dates, values) in series.items():
        days, known = (
            np.arange(len(values)).astype("datetime64[D]") if dates is None else dates,
            ~np.isnan(values),
        )
        readings[name] = Reading(days[known], values[known], titles[name], "pnl", dated=has_dates)
    own = readings.pop("pnl")
    pull, period = (
        Pull(Observations(own.dates, own.values, own.values), "pnl"),
        (as_date(start, "start"), as_date(end, "end")),
    )
    given = reported_values(*readings.values())
    rows = backtest_given(own.column, pull, given, terms, period, against, "2y" if has_dates else _TWO_YEARS)
    for row in rows:
        if row["warning"]:
            warnings.warn(f"{row['model']}: {row['warning'].partition(', or set scale')[0]}", stacklevel=2)
    return backtest_frame(rows if has_dates else [_by_place(row) for row in rows])


def _by_place(row: dict[str, Any]) -> dict[str, Any]:
    """The dates only counted the values, so they are given as places from 0."""

    def place(day: Any) -> int | None:
        return day and int(np.datetime64(day, "D").astype(int))

    alerts = [{key: place(day) for key, day in own.items()} for own in row["coverage_alerts"]]
    missing = {key: [place(day) for day in row[key]] for key in ("missing_pnl", "missing_var")}
    return {**row, "start": None, "end": None, "coverage_alerts": alerts, **missing}
