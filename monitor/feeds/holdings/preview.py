"""Show how holdings are read."""

from monitor.config.holdings import HoldingsOptions
from monitor.feeds.holdings.read import UNDATED, all_snapshots, read_table
from monitor.feeds.holdings.sources import files_at
from monitor.records import Kind, Row, Snapshot, plain


def preview_holdings(path: str, options: HoldingsOptions) -> Row:
    """The ``holdings``, ``cash`` and ``skipped`` rows of a file or a folder, and the ``decisions`` behind them."""
    tables = [read_table(name, content, options) for name, content in files_at(path)]
    snapshots = all_snapshots(tables, options.account, in_order_of_symbol=False)
    rows = [row for snapshot in snapshots for row in rows_of(snapshot)]
    return {
        "decisions": tables[-1].decisions,
        "warnings": tables[-1].warnings(),
        "holdings": [row for row in rows if row["kind"] != Kind.CASH],
        "cash": [row for row in rows if row["kind"] == Kind.CASH],
        "skipped": [{"file": table.name, **row} for table in tables for row in table.skipped()],
    }


def rows_of(snapshot: Snapshot) -> list[Row]:
    """A row for each holding. Reading these rows as a plain file gives the snapshot again."""
    columns = {
        "symbol": snapshot.symbols,
        "quantity": plain(snapshot.quantities),
        "value": plain(snapshot.values),
        "kind": [None if kind == Kind.CURRENCY_CODE else kind or "asset" for kind in snapshot.kinds],
        "exposure": plain(snapshot.exposures),
        "multiplier": plain(snapshot.multipliers),
        "weight": plain(snapshot.weights),
        "currency": [text or None for text in snapshot.currencies],
        "value_currency": [text or None for text in snapshot.value_currencies],
        "identifier": [text or None for text in snapshot.identifiers],
        "sector": [text or None for text in snapshot.sectors],
    }
    day = None if snapshot.date == UNDATED else snapshot.date
    return [
        {"date": day, **dict(zip(columns, row, strict=True))} for row in zip(*columns.values(), strict=True)
    ]
