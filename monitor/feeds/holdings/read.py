"""From a file or a query to snapshots of holdings."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from io import BytesIO
from typing import NamedTuple

import numpy as np

from monitor.config.holdings import HoldingsOptions
from monitor.config.sources import FileOptions
from monitor.errors import InputError, suggest
from monitor.feeds.files.formats.grids import grids
from monitor.feeds.files.grid import Grid
from monitor.feeds.files.numbers import undress
from monitor.feeds.files.words import normal
from monitor.feeds.holdings.block_reader import BlockReader
from monitor.feeds.holdings.blocks import Block, find_blocks
from monitor.feeds.holdings.columns import NUMBERS, scale_of
from monitor.feeds.holdings.dating import stated_date
from monitor.feeds.holdings.labels import label_of
from monitor.feeds.holdings.merge import snapshot_of
from monitor.feeds.holdings.rows import Rows, objects
from monitor.feeds.holdings.sift import sift
from monitor.records import Kind, Row, Snapshot, day_at

UNDATED = date.min
"""The date of a snapshot whose file does not say when it was held."""
_LAST_PRICES = np.timedelta64(7, "D")
_CASH_IN_A_SUMMARY = frozenset({"cash", "totalcash", "cashbalance"})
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
        newest = self.rows[self.rows.dates == self.rows.dates.max()]
        found = []
        if not np.isnan(newest.weight).all() and (total := np.nansum(np.abs(newest.weight))) < _ALL_WEIGHTS:
            found.append(
                f"its weights add up to {100 * total:.1f}%, so it may list only some of the holdings"
            )
        counts = Counter(map(tuple, self.grid.cells[np.unique(newest.places)].tolist()))
        if len(counts) > 1 and min(counts.values()) > 1:
            found.append(
                "every row comes twice or more, and they are added up; remove any that were pasted twice"
            )
        return [f"{self.name}: {text}" for text in found]

    def check_amounts(self) -> None:
        """Refuse a table that gives only weights, since those say nothing of money."""
        if not self.nav and np.isnan([self.rows.value, self.rows.quantity, self.rows.exposure]).all():
            raise InputError(
                f"{self.name}: it has weights, but no values and no quantities; set nav to the portfolio's worth"
            )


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
            f"{name}: no header has {headings} beside a symbol and an amount; check the spelling, or name the "
            "other column too"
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
    others = np.setdiff1d(np.arange(len(grid.cells)), read.places, assume_unique=True).tolist()
    mark = reader.decimal(blocks[0])
    if len(rows) and not (rows.kinds == Kind.CASH).any():
        rows = Rows.joined([rows, _cash_of_a_summary(grid, others, rows, mark or ".")])
    if not len(rows):
        raise InputError(
            f"{reader.place(blocks[0].header)}: only totals follow this header; get the file again"
        )
    rows, dated = _dated(reader, blocks[0], rows, others)
    if (np.abs(rows.weight[rows.dates == rows.dates.max()]) > 1.5).any() or _is_in_percent(grid, blocks[0]):
        rows = replace(rows, weight=rows.weight / 100)
    decisions = {**grid.decisions, **_columns(grid, blocks[0], options), "date": dated}
    if mark:
        decisions["decimal"] = f'"{mark}"'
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
        + _scale(str(grid.cells[block.header, place])) * (role == "value")
        for role, place in block.roles.items()
        if role not in ("date", "trade", "level")
    }


def _scale(heading: str) -> str:
    return f", times {scale:,.0f}" if (scale := scale_of(heading)) != 1 else ""


def _dated(reader: BlockReader, block: Block, rows: Rows, text_rows: Sequence[int]) -> tuple[Rows, str]:
    """Give each row its date, and say where that comes from."""
    grid, options = reader
    days = np.unique(rows.dates[~np.isnat(rows.dates)])
    column = f'the column "{grid.cells[block.header, block.roles.get("date", 0)]}"'
    # Where each holding comes once, beside its price, several dates are those of the prices or of the purchases.
    are_of_prices = len(days) > 1 and "price" in block.roles and len({*rows.labels.tolist()}) == len(rows)
    if options.date:
        day, where = options.date, "as the option `date` says"
    elif len(days) > 1 and not are_of_prices:
        for row in rows.places[np.isnat(rows.dates)][:1].tolist():
            raise InputError(f"{reader.place(row)}: this holding has no date; give it one")
        return rows, f"{len(days):,} dates, from {column}"
    elif len(days) == 1:
        day, where = day_at(days, 0), f"from {column}"
    elif stated := stated_date(grid, text_rows, block.header, options.date_format):
        day, where = stated[0], f"from {stated[1]}"
    elif are_of_prices and days[-1] - days[0] <= _LAST_PRICES:
        day, where = day_at(days, -1), f"the last of the prices' dates in {column}"
    else:
        day, where = UNDATED, ""
    return replace(
        rows, dates=np.full(len(rows), np.datetime64(day, "D"))
    ), f"{day}, {where}" if where else "none"


def _cash_of_a_summary(grid: Grid, text_rows: Sequence[int], rows: Rows, decimal: str) -> Rows:
    """Some statements list cash apart from the positions, in a summary of what the account is worth.

    Its amount is in the column of the current total, or else is the only number in its row.
    """
    column = None
    for place in text_rows:
        cells: list[str] = grid.cells[place].tolist()
        names = [normal(text) for text in cells]
        amounts = {number: amount for number, text in enumerate(cells) if (amount := undress(text))}
        if not amounts:
            column = next(
                (number for number, name in enumerate(names) if name in ("currenttotal", "total")), None
            )
        elif not _CASH_IN_A_SUMMARY.isdisjoint(names[:3]) and (column in amounts or len(amounts) == 1):
            value = amounts[column if column in amounts and column else min(amounts)].value(decimal)
            return replace(
                rows[np.zeros(1, int)],
                places=np.full(1, place),
                labels=objects([label_of("Cash", "", "", "", "", "", "")]),
                value_currencies=objects([""]),
                **{role: np.full(1, value if role == "value" else np.nan) for role in NUMBERS},
            )
    return rows[np.zeros(0, int)]


class Joined(NamedTuple):
    """The snapshots of several files, oldest first."""

    snapshots: list[Snapshot]
    conflicts: list[InputError]
    """One for each date that is left out, since two files have different holdings for it."""


def joined(
    tables: Sequence[HoldingsTable], account: str | None, *, in_order_of_symbol: bool = True
) -> Joined:
    by_date: dict[date, tuple[str, Snapshot]] = {}
    conflicts = {}
    for table in tables:
        for snapshot in table.snapshots(account, in_order_of_symbol=in_order_of_symbol):
            other, first = by_date.setdefault(snapshot.date, (table.name, snapshot))
            if first is not snapshot and first.text != snapshot.text:
                conflicts[snapshot.date] = InputError(
                    f"{table.name}: it has other holdings for {snapshot.date} than {other}; remove the one that is "
                    "wrong, or if they are two accounts, give each a portfolio and add those up with includes"
                )
    return Joined([by_date[day][1] for day in sorted(by_date.keys() - conflicts)], [*conflicts.values()])


def check_account(tables: Sequence[HoldingsTable], account: str | None) -> None:
    """Refuse an account that none of these files has."""
    if account and tables and not any(account in table.accounts for table in tables):
        known = sorted({name for table in tables for name in table.accounts})
        raise InputError(f'{tables[-1].name}: no account "{account}"; {suggest(account, known)}')


def all_snapshots(
    tables: Sequence[HoldingsTable], account: str | None, *, in_order_of_symbol: bool = True
) -> list[Snapshot]:
    """Those of several files, oldest first, or an error if any cannot be had."""
    check_account(tables, account)
    snapshots, conflicts = joined(tables, account, in_order_of_symbol=in_order_of_symbol)
    if conflicts:
        raise conflicts[0]
    return snapshots
