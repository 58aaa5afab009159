"""What the rows above the data say of each column."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from monitor.errors import InputError
from monitor.feeds.files import words
from monitor.feeds.files.dates.spelling import spell
from monitor.feeds.files.grid import Cells, spread
from monitor.feeds.files.numbers import is_missing, undress

HEADER_ROWS = 40


def read_header(
    header: Cells, data: Cells, blocks: tuple[int, ...], separator: str | None
) -> tuple[list[str], list[tuple[str, ...]]]:
    width = data.shape[1]
    used = (data[spread(len(data), 20)] != "").any(axis=0)
    values = [column for column in np.flatnonzero(used).tolist() if column not in blocks]
    while len(values) > 1 and not any(map(undress, data[spread(len(data), 20), values[-1]].tolist())):
        values.pop()  # a column of notes at the end may have no name
    rows = [[re.sub(r"\s*[\r\n]\s*", " ", text) for text in row] for row in header.tolist()]
    if separator == " ":
        # A name with a space in it has come apart, and those after it stand over the wrong columns.
        rows = [row for row in rows if sum(map(bool, row[1:])) == used[1:].sum()]
    for row in rows if len(blocks) > 1 else ():
        if not any(
            row[column] for column in values
        ):  # a terminal writes each security's name above its dates
            for column in blocks:
                row[column : column + 2] = [row[column]] * len(row[column : column + 2])
    rows = [row for row in rows if any(row[column] for column in values or range(width))]
    if not rows:
        return [""] * width, [()] * width

    def merit(index: int) -> tuple[int, int, bool, bool, int]:
        names = [rows[index][column] for column in values]
        are_words = not any(undress(text) or spell(text) for text in names[:5])
        # A row such as "Source; Some Bank" has a caption where the header names the dates.
        caption = rows[index][blocks[0]] if blocks else ""
        is_no_note = not caption or words.is_one_of(caption, words.DATE | words.SYMBOL)
        is_unique = len(set(names)) == len(names)
        return sum(map(bool, names)), _fields_in(names[:200]), are_words, is_no_note and is_unique, index

    main = rows.pop(max(range(len(rows)), key=merit))
    repeated = Counter(filter(None, main)).most_common(1)[0][1] > 1
    for row in rows if repeated else ():
        for column in range(1, width):  # a merged cell has its text in the first of its columns
            is_first = column in blocks if len(blocks) > 1 else column == 1
            if not row[column] and not words.is_one_of(row[column - 1], words.DATE) and not is_first:
                row[column] = row[column - 1]
    rows.reverse()
    rows.sort(
        key=lambda row: -len({row[column] for column in values})
    )  # symbols are what tells columns apart
    return main, [tuple(row[column] for row in rows if row[column]) for column in range(width)]


def _fields_in(names: list[str]) -> int:
    """How many fields a row of the header names. It is 0 for a row that names no price, or that lists tickers."""
    if all(words.price_rank(name) is None for name in names):
        return 0
    are_tickers = all(map(words.could_be_ticker, names)) and words.are_mostly_series(names)
    return 0 if are_tickers else words.count_fields(names)


def check_width(
    data: Cells, names: list[str], header_width: int, separator: str | None, places: list[str]
) -> None:
    """A number beyond the header's end means that a separator stands inside a value, and shifts the rest.

    ``header_width`` counts empty cells too. Under one of those there may be a column that only lacks its name.
    """
    end = max((column + 1 for column, name in enumerate(names) if name), default=0)
    if not end:
        end = int(np.median(((data != "") * np.arange(1, data.shape[1] + 1)).max(axis=1)) + 0.5)
    while end < min(header_width, data.shape[1]) and _is_a_column(data, names, end, separator):
        end += 1
    for row in np.flatnonzero((data[:, end:] != "").any(axis=1)).tolist():
        if undress(data[row, end]):
            raise InputError(
                f"{places[row]}: this row has more values than there are columns; "
                "put quotes around numbers that hold a comma, or name every column"
            )


def _is_a_column(data: Cells, names: list[str], column: int, separator: str | None) -> bool:
    """Whether most rows have a number of its own there, and not one that has been pushed along.

    Text under a name such as "Open" shows that the row has been pushed.
    """
    sample = data[spread(len(data), 50), : column + 1]
    filled = sample[[undress(text) is not None for text in sample[:, column].tolist()]]
    fields = [place for place, name in enumerate(names[:column]) if words.count_fields([name])]
    return (
        len(filled) > len(sample) / 2
        and all(undress(text) or is_missing(text) for text in filled[:, fields].ravel().tolist())
        and not may_hold_split_numbers(filled, separator)
    )


def may_hold_split_numbers(rows: Cells, separator: str | None) -> bool:
    """Whether most rows have two neighbours, such as 101 and 5, that could be one number cut at its comma.

    A workbook counts, since it may have been made from such a file.
    """
    if separator not in (",", None):
        return False
    split = sum(
        any(
            left[-1:].isdigit() and right[:1].isdigit() and undress(f"{left},{right}")
            for left, right in pairwise(row)
        )
        for row in rows.tolist()
    )
    return split > len(rows) / 2
