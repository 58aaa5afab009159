"""From the rows of one date to a snapshot, in which lots and accounts are added up."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np

from monitor.feeds.files.words import normal
from monitor.feeds.holdings.labels import Label
from monitor.feeds.holdings.rows import Rows
from monitor.records import Kind, Snapshot, Values


def snapshot_of(rows: Rows, day: date, nav: float | None, *, in_order_of_symbol: bool = True) -> Snapshot:
    """A holding whose amounts come to nothing is left out. With ``nav``, weights stand in for values."""
    labels: list[Label] = rows.labels.tolist()
    symbols = _symbols(labels, rows)
    last_row = {symbol: row for row, symbol in enumerate(symbols)}
    names = sorted(last_row) if in_order_of_symbol else list(last_row)
    place_of = {symbol: place for place, symbol in enumerate(names)}
    places = np.array([place_of[symbol] for symbol in symbols], np.intp)

    def summed(amounts: Values) -> Values:
        return np.bincount(places, amounts, len(names)).astype(float)

    quantities, values, exposures, weights = map(
        summed, (rows.quantity, rows.value, rows.exposure, rows.weight)
    )
    if nav:
        values = np.where(np.isnan(values) & np.isnan(quantities), nav * weights, values)
    is_closed = ~np.nan_to_num([quantities, values, exposures, weights * np.isnan(values)]).any(axis=0)
    is_closed &= ~np.isnan([quantities, values, exposures, weights]).all(axis=0)
    kept = np.flatnonzero(~is_closed)
    names = [names[place] for place in kept.tolist()]
    chosen = [last_row[symbol] for symbol in names]
    described = [labels[row] for row in chosen]
    return Snapshot(
        day,
        names,
        [label.kind for label in described],
        [label.identifier for label in described],
        [label.sector for label in described],
        [label.currency for label in described],
        rows.value_currencies[chosen].tolist(),
        quantities[kept],
        values[kept],
        exposures[kept],
        rows.multiplier[chosen],
        weights[kept] if np.isnan(values[kept]).any() else np.full(len(kept), np.nan),
    )


def _symbols(labels: Sequence[Label], rows: Rows) -> list[str]:
    """Each row's symbol. Where two different things have the same, each gets its name too, in brackets."""
    symbols = [label.symbol or Kind.CASH.value for label in labels]
    if len({*symbols}) == len(symbols):
        return symbols
    rows_of = defaultdict(list)
    for row, symbol in enumerate(symbols):
        rows_of[symbol].append(row)
    for symbol, theirs in rows_of.items():
        if len(theirs) > 1 and _are_different([labels[row] for row in theirs], rows[np.array(theirs)]):
            names_differ = len({labels[row].name for row in theirs}) > 1
            for row in theirs:
                label = labels[row]
                more = label.name if names_differ else label.currency or label.kind
                symbols[row] = f"{symbol} ({more})" if more else symbol
    return symbols


def _are_different(labels: Sequence[Label], rows: Rows) -> bool:
    """Lots of one holding may spell its name differently, so a name alone does not tell."""
    if len({*rows.kinds}) > 1 or len({*rows.value_currencies}) > 1:
        return True
    if labels[0].kind == Kind.CASH:
        return len({label.currency for label in labels}) > 1
    prices = rows.price[~np.isnan(rows.price)]
    places = {(label.identifier, label.exchange, label.currency) for label in labels}
    differ = len(places) > 1 or (len(prices) > 1 and np.ptp(prices) > 0.05 * np.abs(prices).max())
    return bool(differ) and len({normal(label.name) for label in labels}) > 1
