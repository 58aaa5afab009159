"""Columns that only repeat another, as a join of two tables leaves them."""

import re

from monitor.feeds.files import words
from monitor.feeds.files.layout.table import Table
from monitor.feeds.files.numbers import is_missing, undress

_NUMBERED = re.compile(r"\.\d+$")
"""The end of "Close.1", which is how pandas and R name a second "Close"."""


def without_copies(table: Table, columns: list[int]) -> list[int]:
    """Leave out each column that has the meaning, the dates and the values of an earlier one."""
    first_of: dict[object, int] = {}
    kept = []
    for column in columns:
        first = first_of.setdefault(_meaning(table, column), column)
        if first == column or not _is_copy(table, column, first):
            kept.append(column)
    return kept


def _meaning(table: Table, column: int) -> object:
    """The same for two columns of one name, and for "Close" and "Closing Price", unless their symbols differ."""
    name = _NUMBERED.sub("", table.names[column]) or str(column)
    rank = words.price_rank(name)
    return name.casefold() if rank is None else rank, table.labels[column]


def _is_copy(table: Table, column: int, first: int) -> bool:
    dates, first_dates = table.dates_for(column), table.dates_for(first)
    if dates != first_dates and (table.cells[:, dates] != table.cells[:, first_dates]).any():
        return False
    return all(map(_are_equal, table.cells[:, column].tolist(), table.cells[:, first].tolist()))


def _are_equal(text: str, other_text: str) -> bool:
    """Whether two cells say the same, as 76.5 and 76.50 do."""
    if text == other_text or (is_missing(text) and is_missing(other_text)):
        return True
    number, other = undress(text), undress(other_text)
    if number is None or other is None:
        return False
    return any(number.value(mark) == other.value(mark) for mark in {*number.marks()} & {*other.marks()})
