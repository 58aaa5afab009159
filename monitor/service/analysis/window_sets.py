"""The unit of statistical work: some windows of one series. Testing it needs no database and no clock."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.config.method import Method, ModelSettings
from monitor.records import RESULT_FIELDS, Dates, Results, Values
from monitor.service.analysis.suspect_data import window_flags
from monitor.stats.arrays import Bools, Ints, Windows
from monitor.stats.model import Model, Plan

CHUNK_WINDOWS = 1024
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

    def __len__(self) -> int:
        return len(self.start)

    def select(self, which: Bools) -> "WindowSet | None":
        return replace(self, start=self.start[which], stop=self.stop[which]) if which.any() else None

    def split(self, size: int = CHUNK_WINDOWS) -> Iterator["WindowSet"]:
        for first in range(0, len(self), size):
            start, stop = self.start[first : first + size], self.stop[first : first + size]
            used = slice(start[0], stop[-1])
            yield replace(
                self,
                dates=self.dates[used],
                returns=self.returns[used],
                start=start - start[0],
                stop=stop - start[0],
            )

    def data_flags(self) -> dict[str, Bools]:
        return window_flags(self.dates, self.returns, self.start, self.stop, self.percent, self.marks)


Chunk = tuple[list[WindowSet], Method]


def chunks(window_sets: Iterable[tuple[WindowSet, Method]]) -> Iterator[Chunk]:
    """Cut long sets and pack short ones that share a method. A series keeps its sets in order."""
    chunk: Chunk | None = None
    room = 0
    for whole, method in window_sets:
        for window_set in whole.split():
            if chunk is None or len(window_set) > room or method != chunk[1]:
                if chunk:
                    yield chunk
                chunk, room = ([], method), CHUNK_WINDOWS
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


def compute_results(window_sets: Sequence[WindowSet], method: Method) -> Results:
    """One result for each window, in the order given."""

    # This loads Numba, which commands that fit nothing do without.
    from monitor.stats.window_statistics import window_statistics

    offsets = np.cumsum([0] + [len(window_set.returns) for window_set in window_sets[:-1]])
    dates = np.concatenate([window_set.dates for window_set in window_sets])
    windows = Windows(
        np.concatenate([window_set.returns for window_set in window_sets]),
        np.concatenate(
            [window_set.start + offset for window_set, offset in zip(window_sets, offsets, strict=True)]
        ),
        np.concatenate(
            [window_set.stop + offset for window_set, offset in zip(window_sets, offsets, strict=True)]
        ),
    )
    plan, size = plan_of(method), max(1, _BLOCK_RETURNS // int(np.max(windows.stop - windows.start)))
    blocks, by_set = [], [window_set.data_flags() for window_set in window_sets]
    data_flags = {
        name: np.concatenate(
            [
                own.get(name, np.zeros(len(window_set), bool))
                for own, window_set in zip(by_set, window_sets, strict=True)
            ]
        )
        for name in sorted({name for own in by_set for name in own})
    }
    for first in range(0, len(windows.start), size):
        block = windows.select(slice(first, first + size))
        columns, flags, forecasts = window_statistics(block, plan)
        flags = {name: raised[first : first + size] for name, raised in data_flags.items()} | flags
        dated = {"as_of": dates[block.stop - 1], "window_start": dates[block.start]}
        dated["last_return"] = block.returns[block.stop - 1]
        blocks.append(Results({**dated, **columns, "flags": _joined(flags, len(block.start))}, forecasts))
    return concatenate(blocks, method)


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
    from monitor.stats.compiled.jit import is_compiled

    return not is_compiled()
