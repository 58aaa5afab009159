"""Backtest a VaR that the caller holds."""

import warnings
from datetime import date
from typing import Any, Literal

import numpy as np
import pandas as pd

from monitor.api.frames import as_period, backtest_frame
from monitor.api.returns import dated_values
from monitor.config.explain import validated
from monitor.config.reported import GivenOptions
from monitor.config.sources import FileOptions
from monitor.errors import InputError
from monitor.feeds.files.kinds import sign_doubt
from monitor.feeds.files.padding import padding
from monitor.records import Dates, Reading, ReadingNotes, Values
from monitor.service.analysis.given_var import backtest_given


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
    dates: Literal["forecast", "loss"] = "forecast",
    regime: str | None = None,
    actual: Any = None,
    risk_pnl: Any = None,
    var_975: Any = None,
    calendar: str | None = None,
) -> pd.DataFrame:
    """A row for the given VaR, and then one for each of our models on the same P&L or returns.

    ``var`` and ``es`` are in the units of ``pnl``, with either sign. ``dated`` must be given: "covered" if a VaR has
    the date of the day that it is for, and "computed" if it has that of the day before. Values without dates are
    paired by their place.

    With a ``regime``, the first row has the supervisor's count. ``pnl`` is then the hypothetical P&L, beside which
    may come the ``actual`` one, the risk model's, and the 97.5% VaR for the desk test.
    """
    further = {"actual": actual, "risk_pnl": risk_pnl, "var_975": var_975}
    for role in (role for role, values in further.items() if values is not None and not regime):
        raise InputError(f'{role} is for a supervisor\'s count; give regime too, as in regime="basel"')
    optional = {role: values for role, values in {"es": es, **further}.items() if values is not None}
    arguments = {"pnl": pnl, "var": var, **optional}
    series = {role: dated_values(values, role) for role, values in arguments.items()}
    titles = {role: str(getattr(values, "name", None) or role) for role, values in arguments.items()}
    keys = {"name": titles["var"], "level": level, "dated": dated, "count_missing": count_missing}
    options = validated(GivenOptions, keys | {"regime": regime, "calendar": calendar})
    if len({len(values) if days is None else None for days, values in series.values()}) > 1:
        raise InputError(
            "pnl, var and es must all be indexed by date, or all have the same length and no dates"
        )
    readings = {role: _reading(titles[role], *series[role]) for role in series}
    rows = backtest_given(readings, FileOptions(), options, as_period(start, end, dates), against)
    for row in rows:
        if row["warning"]:
            warnings.warn(f"{row['model']}: {row['warning'].partition(', or set scale')[0]}", stacklevel=2)
    return backtest_frame(rows)


def _reading(title: str, days: Dates | None, values: Values) -> Reading:
    """Without the days that have no value, and the weekends that only pad the series with zeros."""
    is_kept = ~np.isnan(values)
    if days is not None and (padded := padding(days, values, "pnl", lambda: None)) is not None:
        is_kept &= ~padded
    doubt = (
        sign_doubt(title, "pnl", FileOptions()) and f'"{title}" may be positive for a loss; if so, negate it'
    )
    dates = np.arange(len(values)).astype("datetime64[D]") if days is None else days
    return Reading(
        dates[is_kept],
        values[is_kept],
        title,
        "pnl",
        dated=days is not None,
        notes=ReadingNotes(sign_doubt=doubt),
    )
