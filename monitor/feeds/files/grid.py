"""Cells of text, with no meaning given to them yet."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.feeds.files.limits import check_shape
from monitor.feeds.files.plain_rows import NOT_PLAIN, WIDE, plain_numbers
from monitor.records import Values

Cells = NDArray[Any]
TEXT = np.dtypes.StringDType()
_CELLS_AT_ONCE = 8000
_MOST_RESERVED = 20_000_000  # cells, on the word of `expected_rows`


@dataclass(frozen=True)
class Grid:
    name: str
    cells: Cells
    """By row and column, stripped of spaces. Blank rows are gone, and short ones padded."""
    lines: NDArray[np.int64]
    widths: NDArray[np.int64]
    """How many cells each row was written with, counting empty ones at its end."""
    separator: str | None
    """None where the format has cells of its own."""
    decisions: dict[str, str]
    open_end: int | None = None
    """The column in which the text ends, if no newline or quote shows that its last cell is whole."""
    cut_line: int | None = None
    """The last line, if it is left out because the text ends inside it."""
    numbers: Values | None = None
    """Of a wide grid, what `plain_numbers` makes of each row."""

    @classmethod
    def of(
        cls,
        name: str,
        rows: Iterable[tuple[int, list[str]]],
        separator: str | None,
        decisions: dict[str, str],
        expected_rows: int = 0,
    ) -> "Grid":
        """Rows are packed as they come, since a Python string for every cell of a wide file is too much memory."""
        packed, pending, lines, width = _Packed(expected_rows), list[list[str]](), list[int](), 0
        widths = []
        for line, row in rows:
            written = len(row)
            while row and not row[-1].strip():
                row.pop()
            if row:
                lines.append(line)
                widths.append(written)
                pending.append(row)
                width = max(width, len(row))
                check_shape(name, len(lines), width)
                if len(pending) * width > _CELLS_AT_ONCE:
                    packed.add(pending, width)
                    pending.clear()
        packed.add(pending, width)
        cells, numbers = packed.cells[: len(lines)], packed.numbers[: len(lines)] if width >= WIDE else None
        return cls(
            name,
            cells,
            np.array(lines, np.int64),
            np.array(widths, np.int64),
            separator,
            decisions,
            numbers=numbers,
        )


class _Packed:
    def __init__(self, expected_rows: int) -> None:
        self.expected_rows, self.count = expected_rows, 0
        self.cells, self.numbers = np.empty((0, 0), TEXT), np.empty((0, 0))

    def add(self, rows: list[list[str]], width: int) -> None:
        stop = self.count + len(rows)
        if stop > len(self.cells) or width > self.cells.shape[1]:
            hint = min(self.expected_rows, _MOST_RESERVED // max(width, 1))
            self._grow(hint if stop <= hint else stop * 3 // 2, width)
        for place, row in enumerate(rows, self.count):
            row += [""] * (width - len(row))
            numbers = plain_numbers(row) if width >= WIDE else None
            if width >= WIDE:
                self.numbers[place] = NOT_PLAIN if numbers is None else numbers
            stripped = width if numbers is None else 1
            row[:stripped] = map(str.strip, row[:stripped])
            self.cells[place] = row
        self.count = stop

    def _grow(self, rows: int, width: int) -> None:
        old, self.cells = self.cells[: self.count], np.empty((rows, width), TEXT)
        self.cells[: self.count, : old.shape[1]] = old
        if width >= WIDE:
            known, self.numbers = self.numbers[: self.count], np.empty((rows, width))
            self.numbers[: self.count] = NOT_PLAIN
            self.numbers[: len(known), : known.shape[1]] = known


def spread(count: int, most: int) -> NDArray[np.int64]:
    """Up to ``most`` places, evenly over ``count``."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)
