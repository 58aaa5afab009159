"""Test a series that is given whole, with no database: one window, or the window of every date."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from monitor.config.method import Method
from monitor.config.sources import FileOptions
from monitor.errors import InputError
from monitor.feeds.files.read import read_file
from monitor.feeds.returns import to_pull
from monitor.records import Dates, Results, Row, Values, in_money
from monitor.service.pieces import Piece, assess_pieces, concatenate
from monitor.service.windows import window_starts
from monitor.service.workers import default_workers, threads
from monitor.stats.arrays import Columns


@dataclass(frozen=True)
class FileReturns:
    dates: Dates
    returns: Values
    column: str
    units: str


def file_returns(path: str, options: FileOptions) -> FileReturns:
    reading = read_file(path, options)
    pull = to_pull(reading, path)
    seen = pull.observations.with_returns()
    return FileReturns(seen.dates, seen.returns, reading.column, pull.units)


def one_window(
    dates: Dates,
    returns: Values,
    window: str | int | None,
    start: date | None = None,
    end: date | None = None,
) -> tuple[Piece, bool]:
    """The last window up to ``end``, and whether it is whole. With ``start`` or no window, all returns."""
    if not len(returns):
        raise InputError("the series is empty: there are no returns to test; give at least 201")
    first = 0 if start is None else int(np.searchsorted(dates, np.datetime64(start)))
    stop = len(dates) if end is None else int(np.searchsorted(dates, np.datetime64(end), side="right"))
    if stop <= first:
        raise InputError(f"no return is dated in that period; the series runs from {dates[0]} to {dates[-1]}")
    whole = True
    if start is None and window is not None:
        starts, reached = window_starts(dates, np.array([stop]), window, dates[0])
        first, whole = int(starts[0]), bool(reached[0])
    return Piece("", dates[first:stop], returns[first:stop], np.array([0]), np.array([stop - first])), whole


def check_window(
    piece: Piece, whole: bool, method: Method, position: float | None, units: str = "percent"
) -> Row:
    result = _with_money(assess_pieces([piece], method), position, units).row(0)
    return result if whole else {**result, "flags": [*result["flags"], "short_window"]}


def roll(
    dates: Dates, returns: Values, method: Method, mapper: Callable[..., Iterable[Results]] = map
) -> Results:
    """A result for each date whose window the history covers. ``mapper`` may spread the work over threads."""
    stop = np.arange(1, len(dates) + 1)
    start, reached = window_starts(
        dates, stop, method.model.window, dates[0] if len(dates) else np.datetime64(0, "D")
    )
    pieces = Piece("", dates, returns, start[reached], stop[reached]).split(256)
    nothing = Results({"as_of": dates[:0]}, {})
    return concatenate(
        list(mapper(lambda piece: assess_pieces([piece], method), pieces)) or [nothing], method
    )


def every_window(
    dates: Dates, returns: Values, method: Method, workers: int | None, position: float | None
) -> Columns:
    with threads(workers or default_workers()) as pool:
        return _with_money(roll(dates, returns, method, pool.map), position, "percent").flat()


def _with_money(found: Results, position: float | None, units: str) -> Results:
    figures = {name: values for name, values in found.flat().items() if name not in found.columns}
    return Results(found.columns | in_money(figures, position, units), found.forecasts)
