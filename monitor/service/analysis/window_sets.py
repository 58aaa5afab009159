"""The unit of statistical work: some windows of one series. Testing it needs no database and no clock."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import accumulate, compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.config.method import Method, ModelSettings
from monitor.records import RESULT_FIELDS, Dates, Results, Row, Valuation, Values, as_dates
from monitor.service.analysis.suspect_data import marked_windows, window_flags
from monitor.stats.arrays import Bools, Ints, Windows
from monitor.stats.compiled.cache import is_compiled
from monitor.stats.model import Model, Plan

CHUNK_WINDOWS = 1024
_FEWEST_WINDOWS = 100  # in a chunk; fewer are not worth a transaction
_BLOCK_RETURNS = 140_000  # in all the windows that are fitted together, which bounds memory


@dataclass(frozen=True)
class WindowSet:
    """Window ``i`` is ``returns[start[i]:stop[i]]``."""

    name: str
    dates: Dates
    returns: Values
    start: Ints
    stop: Ints
    percent: bool = True
    marks: Mapping[str, Dates] = field(default_factory=dict)
    labels: Sequence[Row] | None = None
    """A portfolio's further fields for each window's result. Their ``flags`` are added to those of its fit."""

    @classmethod
    def of_valuations(cls, name: str, valuations: Sequence[Valuation]) -> "WindowSet":
        """The windows of a portfolio of holdings, which share no returns, one after the other."""
        lengths = np.array([len(valuation.pnl) for valuation in valuations], np.int64)
        dates = np.concatenate([as_dates(()), *(valuation.dates for valuation in valuations)])
        pnl = np.concatenate([[], *(valuation.pnl for valuation in valuations)])
        labels = [valuation.labels for valuation in valuations]
        return cls(name, dates, pnl, lengths.cumsum() - lengths, lengths.cumsum(), False, {}, labels)

    def __len__(self) -> int:
        return len(self.start)

    def select(self, which: Bools) -> "WindowSet | None":
        if (count := np.count_nonzero(which)) == 0:
            return None
        if count == len(self):
            return self
        labels = self.labels and list(compress(self.labels, which))
        return replace(self, start=self.start[which], stop=self.stop[which], labels=labels)

    def ending_on(self, day: date) -> tuple[Dates, Values]:
        """The dates and returns of the window whose last day this is."""
        place = np.searchsorted(self.dates[self.stop - 1], np.datetime64(day))
        window = slice(self.start[place], self.stop[place])
        return self.dates[window], self.returns[window]

    def split(self, size: int = CHUNK_WINDOWS) -> Iterator["WindowSet"]:
        for first in range(0, len(self), size):
            start, stop = self.start[first : first + size], self.stop[first : first + size]
            used = slice(start.item(0), stop.item(-1))
            arrays = self.dates[used], self.returns[used], start - used.start, stop - used.start
            labels = self.labels and self.labels[first : first + size]
            yield WindowSet(self.name, *arrays, self.percent, self.marks, labels)


Chunk = tuple[list[WindowSet], Method]


def chunks(window_sets: Iterable[tuple[WindowSet, Method]], size: int) -> Iterator[Chunk]:
    """Cut long sets and pack short ones that share a method. A series keeps its sets in order."""
    chunk: Chunk | None = None
    room, size = 0, min(max(size, _FEWEST_WINDOWS), CHUNK_WINDOWS)
    for whole, method in window_sets:
        for window_set in whole.split(size):
            if chunk is None or len(window_set) > room or (method is not chunk[1] and method != chunk[1]):
                if chunk:
                    yield chunk
                chunk, room = ([], method), size
            chunk[0].append(window_set)
            room -= len(window_set)
    if chunk:
        yield chunk


def model_of(settings: ModelSettings) -> Model:
    return Model(
        settings.mean,
        settings.intercept,
        settings.p,
        settings.q,
        settings.null,
        settings.dof,
        settings.variance,
    )


def plan_of(method: Method) -> Plan:
    model, side = method.model, method.sign
    return Plan(
        model_of(model), model.critical_values, model.significance, method.var_models, method.var.levels, side
    )


class Packed(NamedTuple):
    """Many sets' windows in a few arrays, which are quick to send to another process."""

    dates: Dates
    windows: Windows
    has_prices: Bools
    """Whether each window is of one series of prices, so that a move in it may be a split."""
    marked: dict[str, Bools]
    labels: list[Row]
    """For each window, if any has some."""

    @classmethod
    def of(cls, window_sets: Sequence[WindowSet]) -> "Packed":
        counts, marked = [len(part) for part in window_sets], dict[str, Bools]()
        offsets = np.repeat(np.cumsum([0] + [len(part.returns) for part in window_sets[:-1]]), counts)
        dates, returns, start, stop = (
            np.concatenate([getattr(part, name) for part in window_sets])
            for name in ("dates", "returns", "start", "stop")
        )
        for part, first in zip(window_sets, accumulate(counts, initial=0), strict=False):
            for name, raised in marked_windows(part.dates, part.start, part.stop, part.marks).items():
                marked.setdefault(name, np.zeros(len(start), bool))[first : first + len(part)] = raised
        has_prices = np.repeat([part.percent and part.labels is None for part in window_sets], counts)
        labels = []
        if any(part.labels for part in window_sets):
            labels = [row for part in window_sets for row in part.labels or [{}] * len(part)]
        return cls(dates, Windows(returns, start + offsets, stop + offsets), has_prices, marked, labels)


def compute_results(window_sets: Sequence[WindowSet], method: Method) -> Results:
    """One result for each window, in the order given."""
    return compute_packed(Packed.of(window_sets), method)


def compute_packed(packed: Packed, method: Method) -> Results:
    # This loads Numba, which commands that fit nothing do without.
    from monitor.stats.window_statistics import window_statistics

    dates, windows, has_prices, marked, labels = packed
    plan, size = plan_of(method), max(1, _BLOCK_RETURNS // int(np.max(windows.stop - windows.start)))
    suspect = window_flags(dates, windows, has_prices)
    suspect |= {name: raised | suspect.get(name, False) for name, raised in marked.items()}
    data_flags = dict(sorted(suspect.items()))
    blocks = []
    for first in range(0, len(windows.start), size):
        block = windows.select(slice(first, first + size))
        columns, flags, forecasts = window_statistics(block, plan)
        flags = {name: raised[first : first + size] for name, raised in data_flags.items()} | flags
        dated: dict[str, NDArray[Any]] = {"as_of": dates[block.stop - 1], "window_start": dates[block.start]}
        dated["last_return"] = block.returns[block.stop - 1]
        blocks.append(Results({**dated, **columns, "flags": _joined(flags, len(block.start))}, forecasts))
    return _labelled(concatenate(blocks, method), labels)


def _labelled(results: Results, labels: Sequence[Row]) -> Results:
    columns = dict(results.columns)
    for name in dict.fromkeys(name for row in labels for name in row):
        fitted = columns[name].tolist() if name in columns else [None] * len(labels)
        pairs = zip(labels, fitted, strict=True)
        if name == "flags":
            columns[name] = np.array([f"{row.get(name, '')} {flags}".strip() for row, flags in pairs], object)
        else:
            values = [row.get(name, value) for row, value in pairs]
            columns[name] = np.array(values, float if isinstance(values[0], float) else object)
    return Results(columns, results.forecasts)


def concatenate(parts: Sequence[Results], method: Method) -> Results:
    """Join results. Every field is there afterwards, even if no window could be tested."""

    def column(name: str) -> NDArray[Any]:
        blank = np.nan if RESULT_FIELDS.get(name, float) is float else None
        return np.concatenate(
            [p.columns[name] if name in p.columns else np.full(len(p), blank) for p in parts]
        )

    def forecast(key: tuple[str, float], which: int) -> Values:
        return np.concatenate(
            [p.forecasts[key][which] if key in p.forecasts else np.full(len(p), np.nan) for p in parts]
        )

    names = dict.fromkeys([*RESULT_FIELDS, *(name for part in parts for name in part.columns)])
    keys = [(model, level) for level in method.var.levels for model in method.var_models]
    return Results(
        {name: column(name) for name in names}, {key: (forecast(key, 0), forecast(key, 1)) for key in keys}
    )


def _joined(flags: dict[str, Bools], count: int) -> NDArray[Any]:
    codes = sum(
        (raised.astype(np.int64) << bit for bit, raised in enumerate(flags.values())), np.zeros(count, int)
    )
    distinct, which = np.unique(codes, return_inverse=True)
    texts = [" ".join(name for bit, name in enumerate(flags) if code >> bit & 1) for code in distinct]
    return np.array(texts, dtype=object)[which]


def needs_compiling() -> bool:
    return not is_compiled()
