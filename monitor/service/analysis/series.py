"""Test a series that is given whole, with no database: one window, or the window of every date."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import cast

import numpy as np

from monitor.config.method import Method
from monitor.config.sources import FileOptions, public_name
from monitor.errors import InputError
from monitor.feeds.files.read import Reader, read_file
from monitor.feeds.plausibility import warnings_about
from monitor.feeds.returns import to_pull
from monitor.records import Dates, Reading, ResultRow, Results, Row, Values, in_money
from monitor.service.analysis.suspect_data import dated_suspects, marks
from monitor.service.analysis.window_sets import WindowSet, compute_results, concatenate
from monitor.service.analysis.windows import window_starts
from monitor.service.analysis.workers import default_workers, threads
from monitor.stats.arrays import Columns, Ints


@dataclass(frozen=True)
class Series:
    dates: Dates
    returns: Values
    units: str = "percent"
    """Or "fraction", for log returns; or "own", for P&L and absolute changes."""
    column: str = ""
    dated: bool = True
    marks: Mapping[str, Dates] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    """What is odd about the file that it was read from."""

    def window_set(self, start: Ints, stop: Ints) -> WindowSet:
        return WindowSet("", self.dates, self.returns, start, stop, self.units == "percent", self.marks)


def file_returns(path: str, options: FileOptions) -> Series:
    return _series_of(read_file(path, options), options, path)


def _series_of(reading: Reading, options: FileOptions, path: str) -> Series:
    pull = to_pull(reading, options, public_name(path))
    seen, marked = pull.observations.with_returns(), marks(pull.observations, reading.dates[:0], pull.kind)
    return Series(
        seen.dates, seen.returns, pull.units, reading.column, reading.dated, marked, warnings_about(pull)
    )


def every_series(path: str) -> dict[str, Series]:
    """Each series of a file that holds several, or its only one."""
    try:
        return {path: file_returns(path, FileOptions())}
    except InputError:
        reader = Reader.of_file(path, FileOptions())
        if len(symbols := reader.chooser.symbols(None)) < 2:
            raise
    return {
        f"{path} {symbol}": _series_of(reader.read(FileOptions(symbol=symbol)), FileOptions(), path)
        for symbol in symbols
    }


def preview_file(path: str, options: FileOptions) -> Row:
    reading = read_file(path, options)
    pull = to_pull(reading, options, public_name(path))
    dates = reading.dates.tolist() if reading.dated else [None] * len(reading.dates)
    return {
        **{name: getattr(reading, name) for name in ("column", "kind", "units", "skipped", "decisions")},
        "flags": dated_suspects(pull) if reading.dated else {},
        "warnings": warnings_about(pull),
        "observations": [
            {"date": day, "value": value} for day, value in zip(dates, reading.values.tolist(), strict=True)
        ],
    }


def one_window(
    series: Series, window: str | int | None, start: date | None = None, end: date | None = None
) -> tuple[WindowSet, bool]:
    """The last window up to ``end``, and whether it is whole. With ``start`` or no window, all returns."""
    dates = series.dates
    if not series.dated and (start or end or isinstance(window, str)):
        raise InputError("the series has no dates; give the window as a number of returns, or none")
    if not len(dates):
        raise InputError("the series is empty: there are no returns to test; give at least 201")
    first = 0 if start is None else int(np.searchsorted(dates, np.datetime64(start)))
    stop = len(dates) if end is None else int(np.searchsorted(dates, np.datetime64(end), side="right"))
    if stop <= first:
        raise InputError(f"no return is dated in that period; the series runs from {dates[0]} to {dates[-1]}")
    whole = True
    if start is None and window is not None:
        starts, reached = window_starts(dates, np.array([stop]), window, dates[0])
        first, whole = int(starts[0]), bool(reached[0])
    return next(series.window_set(np.array([first]), np.array([stop])).split()), whole


def check_window(
    series: Series, window_set: WindowSet, whole: bool, method: Method, position: float | None = None
) -> ResultRow:
    result = _for_the_caller(compute_results([window_set], method), method, position, series.units).row(0)
    result["flags"] += ["short_window"] * (not whole)
    if (
        window_set.dates[-1] == series.dates[-1]
        and (series.marks.get("nonpositive_price", series.dates[:0]) > series.dates[-1]).any()
    ):
        result["flags"].append("newest_unusable")
    return result if series.dated else cast(ResultRow, {**result, "as_of": None, "window_start": None})


def roll(series: Series, method: Method, mapper: Callable[..., Iterable[Results]] = map) -> Results:
    """A result for each date whose window the history covers. ``mapper`` may spread the work over threads."""
    dates, stop = series.dates, np.arange(1, len(series.dates) + 1)
    start, reached = window_starts(
        dates, stop, method.model.window, dates[0] if len(dates) else np.datetime64(0, "D")
    )
    parts = mapper(
        lambda window_set: compute_results([window_set], method),
        series.window_set(start[reached], stop[reached]).split(256),
    )
    return concatenate(list(parts) or [Results({"as_of": dates[:0]}, {})], method)


def every_window(series: Series, method: Method, workers: int | None, position: float | None) -> Columns:
    with threads(workers or default_workers()) as pool:
        return _for_the_caller(roll(series, method, pool.map), method, position, series.units).flat()


def _for_the_caller(found: Results, method: Method, position: float | None, units: str) -> Results:
    """With the horizons, and with figures in money."""
    figures = {
        name: values for name, values in found.flat(method.var.horizons).items() if name not in found.columns
    }
    return Results({**found.columns, **in_money(figures, position, units), **figures}, {})


def with_ensemble(method: Method) -> Method:
    """One window is always shown under the ensemble too."""
    compare = (*method.var.compare, "ensemble")
    return method.model_copy(update={"var": method.var.model_copy(update={"compare": compare})})
