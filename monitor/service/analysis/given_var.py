"""Backtest a VaR that is given with its P&L, and set our own models beside it, with no database."""

from dataclasses import replace
from datetime import date

import numpy as np

from monitor.config.method import recommended_method
from monitor.config.reported import ReportedOptions
from monitor.config.sources import FileOptions, public_name
from monitor.errors import InputError
from monitor.feeds.files.read import Reader
from monitor.feeds.reported import as_amounts, reported_values
from monitor.feeds.returns import to_pull
from monitor.records import Pull, ReportedTerms, ReportedValues, Results, Row
from monitor.service.analysis.backtests import backtest_rows
from monitor.service.analysis.reported import reported_watch
from monitor.service.analysis.rules.state_machine import judge_results
from monitor.service.analysis.series import Series, roll
from monitor.service.analysis.watch import watches_of
from monitor.service.analysis.workers import default_workers, threads


def read_given(
    path: str, options: FileOptions, var: str, es: str | None, given: ReportedOptions
) -> tuple[str, Pull, ReportedValues, ReportedTerms]:
    """``options`` are those of the P&L's column. Gives that column's name first."""
    reader, options = (
        Reader.of_file(path, options),
        options.model_copy(update={"kind": options.kind or "pnl"}),
    )
    pnl = reader.read(options, needs_dates=True)
    readings = [
        reader.read(as_amounts(options).model_copy(update={"column": column}))
        for column in (var, es)
        if column
    ]
    try:
        values = reported_values(*readings)
    except InputError as error:
        raise InputError(f"{public_name(path)}: {error}") from None
    terms = replace(given.terms(pnl.units == "fraction"), name=readings[0].column)
    return pnl.column, to_pull(pnl, options, public_name(path)), values, terms


def backtest_given(
    name: str,
    pull: Pull,
    values: ReportedValues,
    terms: ReportedTerms,
    period: tuple[date | None, date | None],
    against: str | None,
    window: str | int = "2y",
) -> list[Row]:
    """The given VaR's row comes first. Ours are those of `init`'s config, from the end of the first window on."""
    seen = pull.observations.with_returns()
    given = reported_watch(values, terms, pull.observations, pull.kind, 1)
    if np.isnan(given.losses + given.var).all():
        raise InputError("no day has both a P&L and a VaR; check the columns and their dates")
    method = recommended_method(window=window, levels=[terms.level])
    with threads(default_workers()) as pool:
        found = roll(Series(seen.dates, seen.returns, pull.units), method, pool.map)
    every = [given]
    if len(found):
        columns = {**found.columns, "var_model": np.array(judge_results(found, method).var_models)}
        every += watches_of(Results(columns, found.forecasts), seen, 1)
    return backtest_rows(name, [watch.within(*period) for watch in every], method, against)
