"""A header that is one cell short, because R's `write.table` writes nothing over the names of its rows."""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np

from monitor.config.sources import FileOptions
from monitor.errors import InputError
from monitor.feeds.files import words
from monitor.feeds.files.grid import TEXT, Cells, Grid, spread
from monitor.feeds.files.layout.date_columns import are_dates, find_blocks, weight_as_dates
from monitor.feeds.files.layout.header import HEADER_ROWS, may_hold_split_numbers
from monitor.feeds.files.numbers import undress

_DATE_COLUMNS = 10  # the dates are looked for in so many of the first columns


def with_header_aligned(grid: Grid, options: FileOptions) -> Grid:
    """The grid, in which a header that lacks its first cell has moved one column to the right."""
    cells = grid.cells
    if not cells.size or ((cells[:HEADER_ROWS, -1] != "").all() and not np.ptp(grid.widths[:HEADER_ROWS])):
        return grid
    sample = cells[spread(len(cells), 30)]
    weights = [weight_as_dates(texts, options) for texts in sample[:, :_DATE_COLUMNS].T.tolist()]
    dates = int(np.argmax(weights)) if any(weights) else None
    first = _first_row(grid, dates, options)
    names = list(takewhile(bool, cells[first - 1].tolist())) if first else []
    if not names or (cells[first - 1, len(names) :] != "").any() or grid.widths[first:].max() <= len(names):
        return grid
    if not _is_short(grid, names, first, dates, options):
        return grid
    cells = np.empty(
        (len(cells), max(cells.shape[1], len(names) + 1)), TEXT
    )  # the last column may have no values
    cells[:, : grid.cells.shape[1]] = grid.cells
    cells[first - 1, : len(names) + 1] = ["", *names]
    return replace(grid, cells=cells, numbers=grid.numbers if cells.shape == grid.cells.shape else None)


def _first_row(grid: Grid, dates: int | None, options: FileOptions) -> int:
    """The first with a date, or else with the row number 1. A date in a title has neither figures nor more days."""
    top = grid.cells[: HEADER_ROWS + 6]
    if dates is None:
        names = top[:, 0].tolist()
        return next((row for row in range(len(top)) if names[row : row + 3] == ["1", "2", "3"]), 0)
    dated = are_dates(top[:, dates].tolist(), options)
    for row in np.flatnonzero(dated).tolist():
        if all(dated[row : row + 6]) or any(map(undress, top[row, dates + 1 : dates + 200].tolist())):
            return int(row)
    return 0


def _is_short(grid: Grid, names: list[str], first: int, dates: int | None, options: FileOptions) -> bool:
    """Whether the ``names`` in the row above ``first`` lack their first. They may also lack their last, or none."""
    rows = grid.cells[first + spread(len(grid.cells) - first, 20)]
    if dates is not None:
        rows = rows[are_dates(rows[:, dates].tolist(), options)]
    last = rows[:, len(names) : len(names) + 1].ravel().tolist()
    if any(map(undress, rows[:, len(names) + 1 :].ravel().tolist())) or (dates or 0) > len(names):
        return False
    if dates and not any(last) and weight_as_dates(rows[:, dates - 1].tolist(), options):
        return False  # a date's name stands over Excel serials, and no value lacks a name
    if dates is not None and (verdict := _by_date_name(names, dates, rows, options)) is not None:
        return verdict
    if not _has_row_names(grid, rows, dates, options):
        return False
    over_dates = [*names, ""][dates or 0]
    ends_in_figures = any(map(undress, last))
    if dates == 0 and len(names) == 1:  # it may be a title
        return ends_in_figures and words.price_rank(over_dates) is not None
    if dates is not None and words.count_fields([over_dates, _last_word(over_dates)]):
        return ends_in_figures or over_dates != "Price"  # yfinance writes that over its dates
    if not ends_in_figures:  # a column of notes needs no name
        return False
    if dates == 0 and words.could_be_ticker(over_dates):
        return True
    if may_hold_split_numbers(rows[:, 1:], grid.separator) and (dates != 0 or words.count_fields(names)):
        return False
    if dates is not None and grid.widths[first - 1] >= grid.widths[first:].max():
        raise InputError(
            f"{grid.name} {'line' if grid.separator else 'row'} {grid.lines[first - 1]}: the header lacks a name, "
            "which could be the first or the last; "
            f'name every column, or set date_column if "{over_dates}" has the dates'
        )
    return True


def _by_date_name(names: list[str], dates: int, rows: Cells, options: FileOptions) -> bool | None:
    """Whether the dates' own name stands one column too far left. None if no name tells."""

    def names_dates(column: int) -> bool:
        return any(
            name.casefold() == (options.date_column or "").casefold()
            or words.is_one_of(name, words.DATE)
            or words.is_one_of(_last_word(name), words.DATE)
            for name in names[column : column + 1]
        )

    is_over, is_before = names_dates(dates), dates > 0 and names_dates(dates - 1)
    if is_over and dates == 0:  # the row names may repeat the dates
        return rows.shape[1] > 1 and bool((rows[:, 0] == rows[:, 1]).all())
    return None if is_over == is_before else is_before


def _has_row_names(grid: Grid, rows: Cells, dates: int | None, options: FileOptions) -> bool:
    """Whether the first column has the dates of the whole table, or a number for each row."""
    if dates == 0:
        return find_blocks(grid.cells, 0, options) == (0,)
    texts = rows[:, 0].tolist()
    return all(map(str.isdecimal, texts)) and len(set(texts)) == len(texts)


def _last_word(name: str) -> str:
    return re.split(r"[ ._]", name)[-1]
