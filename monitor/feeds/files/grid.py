"""Cells of text, with no meaning given to them yet."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.feeds.files.limits import check_shape

Cells = NDArray[Any]
TEXT = np.dtypes.StringDType()
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Grid:
    name: str
    cells: Cells
    """By row and column, stripped of spaces. Blank rows are gone, and short ones padded."""
    lines: NDArray[np.int64]
    separator: str | None
    """None where the format has cells of its own."""
    decisions: dict[str, str]
    open_end: int | None = None
    """The column in which the text ends, if no newline or quote shows that its last cell is whole."""
    cut_line: int | None = None
    """The last line, if it is left out because the text ends inside it."""

    @classmethod
    def of(
        cls,
        name: str,
        rows: Iterable[tuple[int, list[str]]],
        separator: str | None,
        decisions: dict[str, str],
    ) -> "Grid":
        """Rows are packed as they come, since a Python string for every cell of a wide file is too much memory."""
        blocks: list[Cells] = []
        pending: list[list[str]] = []
        lines, width = [], 0

        def pack() -> None:
            padded = [row if len(row) == width else row + [""] * (width - len(row)) for row in pending]
            blocks.append(np.strings.strip(np.array(padded, TEXT).reshape(len(pending), width)))
            pending.clear()

        for line, row in rows:
            while row and not row[-1].strip():
                row.pop()
            if row:
                lines.append(line)
                pending.append(row)
                width = max(width, len(row))
                check_shape(name, len(lines), width)
                if len(pending) * width > _CELLS_AT_ONCE:
                    pack()
        pack()
        cells, first = np.empty((len(lines), width), TEXT), 0
        while blocks:
            block = blocks.pop(0)
            cells[first : first + len(block), : block.shape[1]] = block
            first += len(block)
        return cls(name, cells, np.array(lines, np.int64), separator, decisions)


def spread(count: int, most: int) -> NDArray[np.int64]:
    """Up to ``most`` places, evenly over ``count``."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)
