"""Find the lists of holdings in a grid, among its titles, notes and other tables."""

import re
from typing import NamedTuple

import numpy as np

from monitor.config.holdings import HoldingsOptions
from monitor.feeds.files import words
from monitor.feeds.files.dates.spelling import spell
from monitor.feeds.files.grid import Grid
from monitor.feeds.files.numbers import is_missing, undress
from monitor.feeds.holdings.columns import Roles, is_header, roles_of
from monitor.records import Places

_OF_HOLDINGS = re.compile("positions|holdings|portfolio", re.IGNORECASE)
_SIGNS = "-+$().,/%: "
_FIGURES = f"0123456789{_SIGNS}"


class Block(NamedTuple):
    """The rows under one header. In a wide block each column is a holding, and each row a date."""

    header: int
    rows: Places
    roles: Roles
    title: str = ""
    """The lone cell above the header, such as an account's name; or the name of its section."""
    is_wide: bool = False


def find_blocks(grid: Grid, options: HoldingsOptions) -> list[Block]:
    """The lists of holdings. A statement's other tables, such as its trades, are left out."""
    headers = {}
    for row in _wordy_rows(grid):
        if is_header(roles := roles_of(grid.cells[row].tolist(), options)):
            headers[row] = roles
    if not headers:
        return _wide_block(grid)
    stops = [*list(headers)[1:], len(grid.cells)]
    blocks = [
        _block(grid, header, stop, roles)
        for (header, roles), stop in zip(headers.items(), stops, strict=True)
    ]
    if sections := [
        block for block in blocks if is_sectioned(grid, block) and _OF_HOLDINGS.search(block.title)
    ]:
        return sections
    held = [block for block in blocks if "trade" not in block.roles]
    # A table of positions may say when each was bought.
    return held or [
        block for block in blocks if "date" in grid.cells[block.header, block.roles["trade"]].lower()
    ]


def _wordy_rows(grid: Grid) -> list[int]:
    """The rows that may be headers: those with two cells or more, of which none is a number or a date."""
    cells = grid.cells
    rows = np.arange(len(cells))
    for place in reversed(range(cells.shape[1])):
        texts = cells[rows, place]
        has_words = np.strings.strip(texts, _FIGURES) != ""
        rows = rows[has_words | (np.strings.strip(texts, _SIGNS) == "")]
    return [row for row in rows.tolist() if np.count_nonzero(cells[row] != "") > 1]


def is_sectioned(grid: Grid, block: Block) -> bool:
    """Whether each row begins with the name of its section, as in a statement that has many tables."""
    return bool(block.title) and grid.cells[block.header, 0] == block.title


def _block(grid: Grid, header: int, stop: int, roles: Roles) -> Block:
    cells, rows = grid.cells, np.arange(header + 1, stop)
    section = str(cells[header, 0])
    if section and len(rows) and cells[rows[0], 0] == section:
        rows = rows[np.logical_and.accumulate(cells[rows, 0] == section)]
        return Block(header, rows, {role: place for role, place in roles.items() if place}, section)
    if (
        not section
        and "name" not in roles
        and any(text[:1].isalpha() for text in cells[rows[:20], 0].tolist())
    ):
        roles = roles | {"name": 0}
    above = [text for text in cells[header - 1].tolist() if text] if header else []
    return Block(header, rows, roles, above[0] if len(above) == 1 else "")


def _is_date(text: str) -> bool:
    return bool((spelling := spell(text)) and spelling.form != "month")


def _wide_block(grid: Grid) -> list[Block]:
    """A header of symbols over rows that each have a date and amounts. A file of one series' prices is none."""
    cells = grid.cells
    first = next((row for row in range(min(len(cells), 50)) if _is_date(str(cells[row, 0]))), 0)
    if not first or cells.shape[1] < 2:
        return []
    amounts, header = cells[first, 1:].tolist(), cells[first - 1, 1:].tolist()
    if not all(is_missing(text) or undress(text) for text in amounts) or not any(header):
        return []
    if words.count_fields(header) >= max(len(header) / 2, 1):
        return []
    return [Block(first - 1, np.arange(first, len(cells)), {"date": 0}, is_wide=True)]
