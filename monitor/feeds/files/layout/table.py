"""Find the table in a grid: its column of dates, its header and its rows of data."""

from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.config.sources import FileOptions
from monitor.errors import InputError
from monitor.feeds.files.cut import is_row_cut
from monitor.feeds.files.grid import Cells, Grid
from monitor.feeds.files.layout.date_columns import (
    NoTableError,
    are_dates,
    find_blocks,
    find_date_column,
    with_joined_date,
)
from monitor.feeds.files.layout.header import HEADER_ROWS, check_width, read_header
from monitor.feeds.files.layout.row_names import with_header_aligned
from monitor.feeds.files.numbers import is_missing, undress
from monitor.feeds.files.words import count_fields
from monitor.records import Values


@dataclass(frozen=True)
class Table:
    name: str
    cells: Cells
    names: list[str]
    """Each column's name, from the header's main row; empty where it has none."""
    labels: list[tuple[str, ...]]
    """What the header's other rows say of each column, such as its ticker."""
    blocks: tuple[int, ...]
    """The column of dates of each block. A bare column of numbers has none."""
    lines: NDArray[np.int64]
    files: NDArray[Any]
    separator: str | None
    decisions: dict[str, str]
    partial: dict[int, str] = field(default_factory=dict)
    """For a column that some of several files lack, one of those files."""
    open_ends: dict[int, int] = field(default_factory=dict)
    """For a row that ends its file with no newline, the column in which it ends."""
    cut: tuple[str, ...] = ()
    """The places of the rows that are left out because their file ends inside them."""
    ignored: int = 0
    """How many rows with figures in them lie outside the table."""
    title_rows: tuple[str, ...] = ()
    numbers: Values | None = None
    """The grid's, for these cells."""

    @property
    def date_column(self) -> int | None:
        return self.blocks[0] if self.blocks else None

    def dates_for(self, column: int) -> int | None:
        return self.blocks[bisect_right(self._edges, column)] if self.blocks else None

    @cached_property
    def _edges(self) -> list[int]:
        return _edges(self.blocks, len(self.names))

    def place(self, row: int) -> str:
        return f"{self.files[row]} {'line' if self.separator else 'row'} {self.lines[row]}"

    def title(self, column: int) -> str:
        return self.names[column] or next(iter(self.labels[column]), str(column + 1))


def find_table(grid: Grid, options: FileOptions) -> Table:
    grid = with_header_aligned(grid, options)
    cells = with_joined_date(grid.cells)
    is_as_read = cells is grid.cells
    if len(cells) < 50 and not any(character.isdigit() for text in cells.ravel() for character in text):
        raise NoTableError(
            f"{grid.name}: the file is empty, or has no rows of data; it needs a row for each day"
        )
    column = find_date_column(grid.name, cells, options)
    blocks = () if column is None else find_blocks(cells, column, options)
    end, cut_line = grid.open_end, grid.cut_line
    if end is not None and blocks and _is_last_row_cut(cells, blocks, end):
        cells, end, cut_line = cells[:-1], None, int(grid.lines[-1])
    place = f"{grid.name} {'line' if grid.separator else 'row'}"
    places = [f"{place} {line}" for line in grid.lines.tolist()]
    spans = [slice(*pair) for pair in pairwise([0, *_edges(blocks, cells.shape[1]), cells.shape[1]])]
    dated = [
        _dated_rows(grid.name, cells[:, span], None if own is None else own - span.start, places, options)
        for own, span in zip(blocks or [None], spans, strict=True)
    ]
    rows = np.flatnonzero(np.any(dated, axis=0))
    first, last = int(rows[0]), int(rows[-1])
    kept = slice(first, last + 1) if len(rows) == last + 1 - first and len(spans) == 1 else rows
    data = cells[kept]
    for own, span in zip(dated, spans, strict=True):
        data[~own[rows], span] = ""  # each block has its own length, and may have notes under it
    names, labels = read_header(cells[max(0, first - HEADER_ROWS) : first], data, blocks, grid.separator)
    # With a name such as "Close" over the dates, the missing name is not the last column's.
    is_aligned = first > 0 and not count_fields([names[block] for block in blocks[:1]])
    is_aligned = is_aligned and grid.widths[rows].max() <= grid.widths[first - 1]
    header_width = int(grid.widths[first - 1]) if is_aligned else 0
    check_width(data, names, header_width, grid.separator, [places[row] for row in rows.tolist()])
    decisions = {
        **grid.decisions,
        "rows": f"{len(rows)}, from {place.rpartition(' ')[2]} {grid.lines[first]}",
    }
    if ignored := len(cells) - last - 1:
        decisions["rows"] += f"; {ignored} after them ignored"
    files = np.full(len(rows), grid.name, dtype=object)
    return Table(
        grid.name,
        data,
        names,
        labels,
        blocks,
        grid.lines[rows],
        files,
        grid.separator,
        decisions,
        open_ends={} if end is None or ignored else {len(rows) - 1: end},
        cut=(f"{place} {cut_line}",) if cut_line else (),
        ignored=sum(_has_number(cells[row], column) for row in np.setdiff1d(np.arange(len(cells)), rows)),
        title_rows=tuple(filter(None, cells[: min(first, 3), 0].tolist())),
        numbers=grid.numbers[kept] if grid.numbers is not None and is_as_read and len(spans) == 1 else None,
    )


def _edges(blocks: tuple[int, ...], width: int) -> list[int]:
    """Where each block but the first begins: at its dates, unless every block ends with them."""
    dates_last = len(blocks) > 1 and blocks[0] and blocks[-1] == width - 1
    return [column + 1 for column in blocks[:-1]] if dates_last else list(blocks[1:])


def _is_last_row_cut(cells: Cells, blocks: tuple[int, ...], end: int) -> bool:
    start = max([0, *(edge for edge in _edges(blocks, cells.shape[1]) if edge <= end)])
    return is_row_cut(cells[:, start:], next(own for own in blocks if own >= start) - start, end - start)


def _dated_rows(
    name: str, cells: Cells, column: int | None, places: list[str], options: FileOptions
) -> NDArray[np.bool_]:
    """Which rows of one block hold data. One that seems to, but has no date, is an error."""
    texts = cells[:, column].tolist() if column is not None else list(map(_first_figure, cells.tolist()))
    dated = np.array(
        are_dates(texts, options) if column is not None else [undress(text) is not None for text in texts]
    )
    if not dated.any():
        raise NoTableError(
            f'{name}: "{texts[-1][:40]}" and the cells above it are not dates; set date_format'
        )
    first, last = _first_row(cells, dated, column), int(np.flatnonzero(dated)[-1])
    header, dated[:first] = cells[max(0, first - HEADER_ROWS) : first], False
    # The first row above the data and the first below may be data with a damaged date.
    for row in [*(np.flatnonzero(~dated[first : last + 2]) + first), *([first - 1] if first else [])]:
        if column is not None and _is_lost_data(
            cells[row], column, header if row > first else header[:0], first < row < last
        ):
            raise InputError(
                f'{places[row]}: "{texts[row][:60]}" is not a date; correct that row, or set date_format'
            )
        if column is None and first < row < last and not is_missing(texts[row]):
            raise InputError(f'{places[row]}: "{texts[row][:60]}" is not a number; correct that row')
    return dated


def _first_figure(row: list[str]) -> str:
    """What tells a row of a table without dates from a heading: its first number, or else its first cell."""
    return next((text for text in row[:20] if not text[:1].isalpha() and undress(text)), row[0])


def _has_number(row: Cells, date_column: int | None) -> bool:
    return any(
        undress(text) for column, text in enumerate(row[:200].tolist()) if column != date_column and text
    )


def _first_row(cells: Cells, dated: NDArray[np.bool_], column: int | None) -> int:
    """A date in the title, with no figure beside it and more header below, is not the first day."""
    for row in np.flatnonzero(dated)[:HEADER_ROWS].tolist():
        if dated[row : row + 6].all() or _has_number(cells[row], column):
            return int(row)
    return int(dated.argmax())


def _is_lost_data(row: Cells, column: int, header: Cells, amid_data: bool) -> bool:
    """A note, a repeated header or a row of totals has no date, and loses nothing when it is passed over."""
    if not _has_number(row, column) or (header == row).all(axis=1).any():
        return False
    return amid_data or sum(map(str.isdigit, row[column])) > max(3, len(row[column]) / 2)
