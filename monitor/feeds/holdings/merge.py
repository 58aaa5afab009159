"""From the rows of one date to a snapshot, in which lots and accounts are added up."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np

from monitor.feeds.files.words import normal
from monitor.feeds.holdings.labels import Label
from monitor.feeds.holdings.rows import Rows
from monitor.records import Kind, Snapshot, Values

_TELLING = ("kind", "name", "currency", "identifier", "exchange")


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
    """Each row's symbol. Where two different things have the same, each gets what tells them apart, in brackets."""
    symbols = [label.symbol or Kind.CASH.value for label in labels]
    if len({*symbols}) == len(symbols):
        return symbols
    rows_of = defaultdict(list)
    for row, symbol in enumerate(symbols):
        rows_of[symbol].append(row)
    for symbol, theirs in rows_of.items():
        if len(theirs) > 1 and _are_different([labels[row] for row in theirs], rows[np.array(theirs)]):
            telling = (key for key in _TELLING if len({getattr(labels[row], key) for row in theirs}) > 1)
            key = next(telling, "currency")
            for row in theirs:
                symbols[row] = f"{symbol} ({more})" if (more := getattr(labels[row], key)) else symbol
    return symbols


def _are_different(labels: Sequence[Label], rows: Rows) -> bool:
    """Lots of one holding may spell its name differently, so a name alone does not tell."""
    if len({*rows.kinds}) > 1 or len({*rows.value_currencies}) > 1:
        return True
    if labels[0].kind == Kind.CASH:
        return len({label.currency for label in labels}) > 1
    prices = rows.price[~np.isnan(rows.price)]
    places = {(label.identifier, label.exchange, label.currency) for label in labels}
    prices_differ = bool(len(prices) > 1 and np.ptp(prices) > 0.05 * np.abs(prices).max())
    if not any(label.name for label in labels):
        return len({label.identifier for label in labels} - {""}) > 1 or (len(places) > 1 and prices_differ)
    return (len(places) > 1 or prices_differ) and len({normal(label.name) for label in labels}) > 1
