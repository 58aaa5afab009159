"""From a file or a query to snapshots of holdings."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from io import BytesIO

import numpy as np

from monitor.config.holdings import HoldingsOptions
from monitor.config.sources import FileOptions
from monitor.errors import InputError, suggest
from monitor.feeds.files.formats.grids import grids
from monitor.feeds.files.grid import Grid
from monitor.feeds.files.numbers import undress
from monitor.feeds.holdings.blocks import Block, find_blocks, is_sectioned
from monitor.feeds.holdings.columns import NUMBERS
from monitor.feeds.holdings.dating import stated_date
from monitor.feeds.holdings.labels import label_of
from monitor.feeds.holdings.merge import snapshot_of
from monitor.feeds.holdings.rows import BlockReader, Rows, objects
from monitor.feeds.holdings.sift import sift
from monitor.records import Places, Row, Snapshot, day_at

UNDATED = date.min
"""The date of a snapshot whose file does not say when it was held."""
_ALL_WEIGHTS = (
    0.9  # less than this in all, and a file that has weights seems to list only its largest holdings
)


@dataclass(frozen=True)
class HoldingsTable:
    """The holdings of one file or query, for all its dates and accounts."""

    grid: Grid
    rows: Rows
    reasons: dict[int, str]
    """Why each of these rows of the grid was skipped. The others that are not among ``rows`` are text."""
    decisions: dict[str, str]
    """How it was understood, for people to check."""
    nav: float | None

    @property
    def name(self) -> str:
        return self.grid.name

    @cached_property
    def accounts(self) -> dict[str, list[int]]:
        """The rows of each account, under its number and under its name."""
        found = defaultdict(list)
        for row, account in enumerate(self.rows.accounts.tolist()):
            for text in {*account} - {""}:
                found[text].append(row)
        return dict(found)

    def snapshots(self, account: str | None, *, in_order_of_symbol: bool = True) -> list[Snapshot]:
        """One for each date, oldest first: of one account, or with None of all together."""
        rows = self.rows if account is None else self.rows[np.array(self.accounts.get(account, []), np.intp)]
        order = np.argsort(rows.dates, kind="stable")
        days, starts = np.unique(rows.dates[order], return_index=True)
        return [
            snapshot_of(rows[places], day, self.nav, in_order_of_symbol=in_order_of_symbol)
            for day, places in zip(days.tolist(), np.split(order, starts[1:]), strict=False)
        ]

    def skipped(self) -> list[Row]:
        """Each row that is no holding and no header: its ``line``, the ``reason`` and its ``text``."""
        others = np.setdiff1d(np.arange(len(self.grid.cells)), self.rows.places).tolist()
        return [
            {
                "line": self.grid.lines.item(row),
                "reason": self.reasons.get(row, "text, or another table"),
                "text": ", ".join(filter(None, self.grid.cells[row].tolist()))[:200],
            }
            for row in others
            if self.reasons.get(row) != _HEADER
        ]

    def warnings(self) -> list[str]:
        """Sentences on what looks wrong, though it can be read."""
        newest = self.rows.weight[self.rows.dates == self.rows.dates.max()]
        if np.isnan(newest).all() or (total := np.nansum(np.abs(newest))) >= _ALL_WEIGHTS:
            return []
        return [
            f"{self.name}: its weights add up to {100 * total:.1f}%, so it may list only some of the holdings"
        ]


_HEADER = "a header"


def read_table(name: str, content: bytes, options: HoldingsOptions) -> HoldingsTable:
    """The holdings in a file's bytes. Of a workbook, one sheet must have them."""
    found = [
        (grid, blocks)
        for grid in grids(name, BytesIO(content), FileOptions(sheet=options.sheet, encoding=options.encoding))
        if (blocks := find_blocks(grid, options))
    ]
    if len(found) > 1:
        sheets = ", ".join(grid.decisions["sheet"] for grid, _ in found)
        raise InputError(f"{name}: several sheets have holdings; set sheet to one of {sheets}")
    if not found:
        raise _no_holdings(name, options)
    return _table(*found[0], options)


def table_of(grid: Grid, options: HoldingsOptions) -> HoldingsTable:
    """The holdings in a grid, such as a query gives."""
    if not (blocks := find_blocks(grid, options)):
        raise _no_holdings(grid.name, options)
    return _table(grid, blocks, options)


def _no_holdings(name: str, options: HoldingsOptions) -> InputError:
    named = [options.symbol_column, options.value_column, options.quantity_column, options.date_column]
    if any(named):
        headings = " and ".join(f'"{heading}"' for heading in named if heading)
        return InputError(
            f"{name}: no header has {headings} beside a symbol and an amount; check the spelling"
        )
    return InputError(
        f"{name}: it has no header with a symbol and a value or quantity; call the columns Date, Symbol and "
        "Value or Quantity, or set symbol_column and value_column or quantity_column"
    )


def _table(grid: Grid, blocks: Sequence[Block], options: HoldingsOptions) -> HoldingsTable:
    reader = BlockReader(grid, options)
    if grid.cut_line:
        raise InputError(f"{grid.name} line {grid.cut_line}: the file ends inside this line; get it again")
    read = Rows.joined([reader.read(block, number) for number, block in enumerate(blocks)])
    if not len(read):
        raise InputError(
            f"{reader.place(blocks[0].header)}: no holding follows this header; get the file again, "
            "or list cash of 0 if nothing is held"
        )
    rows, reasons, checked = sift(read, reader.place)
    if is_sectioned(grid, blocks[0]):
        rows = Rows.joined([rows, _cash_of_a_statement(grid, rows)])
    rows, dated = _dated(reader, rows, read.places)
    if (np.abs(rows.weight[rows.dates == rows.dates.max()]) > 1.5).any() or _is_in_percent(grid, blocks[0]):
        rows = replace(rows, weight=rows.weight / 100)
    decisions = {**grid.decisions, **_columns(grid, blocks[0], options), "date": dated}
    if len(accounts := {*rows.accounts.tolist()}) > 1:
        decisions["accounts"] = ", ".join(sorted(number or title for number, title in accounts))
    decisions["totals"] = f"{checked} checked" if checked else "none to check against"
    reasons |= {block.header: _HEADER for block in blocks}
    return HoldingsTable(grid, rows, reasons, decisions, options.nav)


def _is_in_percent(grid: Grid, block: Block) -> bool:
    place = block.roles.get("weight")
    return place is not None and any(
        "%" in text for text in grid.cells[block.header : block.header + 2, place].tolist()
    )


def _columns(grid: Grid, block: Block, options: HoldingsOptions) -> dict[str, str]:
    if block.is_wide:
        return {
            "layout": f"a row for each date, with each holding's {options.amounts} in a column of its own"
        }
    return {
        role: f'"{grid.cells[block.header, place]}"'
        for role, place in block.roles.items()
        if role not in ("date", "trade", "level")
    }


def _dated(reader: BlockReader, rows: Rows, with_amounts: Places) -> tuple[Rows, str]:
    """Give each row its date, and say where that comes from."""
    grid, options = reader
    days = np.unique(rows.dates[~np.isnat(rows.dates)])
    if options.date:
        day, where = options.date, "as the option `date` says"
    elif len(days) > 1:
        for row in rows.places[np.isnat(rows.dates)][:1].tolist():
            raise InputError(f"{reader.place(row)}: this holding has no date; give it one")
        return rows, f"{len(days):,} dates, from a column"
    elif len(days):
        day, where = day_at(days, 0), "from a column"
    else:
        text_rows = np.setdiff1d(np.arange(len(grid.cells)), with_amounts).tolist()
        day, where = stated_date(grid, text_rows, options.date_format) or (UNDATED, "")
        where = where and f"from {where}"
    return replace(
        rows, dates=np.full(len(rows), np.datetime64(day, "D"))
    ), f"{day}, {where}" if where else "none"


def _cash_of_a_statement(grid: Grid, rows: Rows) -> Rows:
    """A statement lists cash apart from the positions, in a table of what the account is worth."""
    column = None
    for place, cells in enumerate(grid.cells.tolist()):
        if "Header" in cells[:2]:
            column = next(
                (n for n, text in enumerate(cells) if text.lower() in ("current total", "total")), None
            )
        elif column and "cash" in map(str.lower, cells[:3]) and (amount := undress(cells[column])):
            numbers = {role: np.full(1, np.nan) for role in NUMBERS} | {
                "value": np.full(1, amount.value("."))
            }
            label = objects([label_of("Cash", "", "", "", "", "", "")])
            return replace(
                rows[np.zeros(1, int)],
                places=np.full(1, place),
                labels=label,
                value_currencies=objects([""]),
                **numbers,
            )
    return rows[np.zeros(0, int)]


def joined(
    tables: Iterable[HoldingsTable], account: str | None, *, in_order_of_symbol: bool = True
) -> list[Snapshot]:
    """The snapshots of several files, oldest first. Two files may have the same date only if they agree."""
    by_date: dict[date, tuple[str, Snapshot]] = {}
    accounts: set[str] | None = None
    for table in tables:
        accounts = (accounts or set()) | table.accounts.keys() if account else None
        for snapshot in table.snapshots(account, in_order_of_symbol=in_order_of_symbol):
            other, first = by_date.setdefault(snapshot.date, (table.name, snapshot))
            if first is not snapshot and first.text != snapshot.text:
                raise InputError(
                    f"{table.name}: it has other holdings for {snapshot.date} than {other}; remove the one that is "
                    "wrong, or if they are two accounts, give each a portfolio and add those up with includes"
                )
    if account and accounts is not None and not by_date:
        raise InputError(f'{table.name}: no account "{account}"; {suggest(account, sorted(accounts))}')
    return [by_date[day][1] for day in sorted(by_date)]
