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
from monitor.stats.model import Model
from monitor.stats.plan import Plan

PIECE_WINDOWS = 1024
_BLOCK_RETURNS = 140_000  # in all the windows that are fitted together, which bounds memory


@dataclass(frozen=True)
class Piece:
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

    def split(self, size: int = PIECE_WINDOWS) -> Iterator["Piece"]:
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


Chunk = tuple[list[Piece], Method]


def chunks(pieces: Iterable[tuple[Piece, Method]]) -> Iterator[Chunk]:
    """Cut long pieces and pack short ones that share a method. A series' pieces stay in order."""
    chunk: Chunk | None = None
    room = 0
    for whole, method in pieces:
        for piece in whole.split():
            if chunk is None or len(piece) > room or method != chunk[1]:
                if chunk:
                    yield chunk
                chunk, room = ([], method), PIECE_WINDOWS
            chunk[0].append(piece)
            room -= len(piece)
    if chunk:
        yield chunk


def model_of(settings: ModelSettings) -> Model:
    return Model(settings.mean, settings.intercept, settings.p, settings.q, settings.null, settings.dof)


def plan_of(method: Method) -> Plan:
    model, side = method.model, method.sign
    return Plan(
        model_of(model), model.critical_values, model.significance, method.var_models, method.var.levels, side
    )


def assess_pieces(pieces: Sequence[Piece], method: Method) -> Results:
    """One result for each window, in the order given."""
    from monitor.stats.window_statistics import (
        assess,  # imports Numba, which commands that fit nothing do without
    )

    offsets = np.cumsum([0] + [len(piece.returns) for piece in pieces[:-1]])
    dates = np.concatenate([piece.dates for piece in pieces])
    windows = Windows(
        np.concatenate([piece.returns for piece in pieces]),
        np.concatenate([piece.start + offset for piece, offset in zip(pieces, offsets, strict=True)]),
        np.concatenate([piece.stop + offset for piece, offset in zip(pieces, offsets, strict=True)]),
    )
    plan, size = plan_of(method), max(1, _BLOCK_RETURNS // int(np.max(windows.stop - windows.start)))
    blocks, by_piece = [], [piece.data_flags() for piece in pieces]
    data_flags = {
        name: np.concatenate(
            [own.get(name, np.zeros(len(piece), bool)) for own, piece in zip(by_piece, pieces, strict=True)]
        )
        for name in sorted({name for own in by_piece for name in own})
    }
    for first in range(0, len(windows.start), size):
        block = windows.select(slice(first, first + size))
        columns, flags, forecasts = assess(block, plan)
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
