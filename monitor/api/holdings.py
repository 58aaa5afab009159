"""Price holdings that the caller has, from prices that the caller has."""

import os
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from monitor.api.frames import as_date, in_pandas, with_timestamps
from monitor.api.result import Result
from monitor.api.returns import dated_values
from monitor.config.explain import validated
from monitor.config.holdings import HoldingsOptions
from monitor.config.method import method_from
from monitor.config.settings import InstrumentSettings
from monitor.config.sources import Meaning
from monitor.errors import InputError
from monitor.feeds.files.formats.sheets import cell_text
from monitor.feeds.files.grid import Grid
from monitor.feeds.holdings.preview import preview_holdings, rows_of
from monitor.feeds.holdings.read import table_of
from monitor.feeds.returns import to_pull
from monitor.records import Reading, Snapshot
from monitor.service.analysis.series import with_ensemble
from monitor.service.pricing import given
from monitor.service.pricing.directory import Listing

CONTRIBUTIONS = ["name", "value", "contribution", "share"]
_TERMS = ("currency", "aliases", "proxy", "max_uncovered", "position")


def read_holdings(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """A row for each holding and date of a file, a folder or a glob, with its cash. `check_holdings` takes it.

    ``options`` are those of ``holdings`` in the config, such as ``account``.
    """
    found = preview_holdings(os.fspath(path), validated(HoldingsOptions, options))
    columns = list(rows_of(Snapshot.of(date.min, symbols=[""]))[0])
    frame = with_timestamps(pd.DataFrame([*found["holdings"], *found["cash"]], columns=columns), "date")
    amounts = dict.fromkeys(("quantity", "value", "exposure", "multiplier", "weight"), float)
    return frame.astype(amounts).sort_values("date", kind="stable", ignore_index=True)


def check_holdings(
    prices: pd.DataFrame,
    holdings: Any,
    *,
    end: date | str | None = None,
    prices_in: str | Mapping[str, str] | None = None,
    rates: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Result:
    """Test one day of a portfolio. The result has the VaR in money, and ``contributions`` as a DataFrame.

    ``prices`` has a column for each symbol, by date. ``holdings`` is a Series or a dict of values by symbol, or a
    frame laid out as a file of holdings may be. ``prices_in`` is the currency of all prices, or of some by symbol.
    ``rates`` has a Series for each exchange rate, under a key such as "USD per EUR". ``settings`` takes the keys of
    `check`, and a portfolio's ``currency``, ``aliases``, ``proxy`` and ``max_uncovered``.
    """
    terms = {key: settings.pop(key) for key in _TERMS if key in settings}
    if (rates or prices_in) and not terms.get("currency"):
        raise InputError('say which currency the portfolio is in, as in currency="EUR"')
    method = with_ensemble(method_from(settings))
    market = given.GivenPrices()
    prices = _in_pandas(prices)
    if not isinstance(prices, pd.DataFrame):
        raise InputError("prices must be a DataFrame with a column for each symbol, indexed by date")
    for symbol, column in prices.items():
        currency = prices_in.get(str(symbol)) if isinstance(prices_in, Mapping) else prices_in
        _add(market, Listing(str(symbol), currency=currency), column)
    for rate, column in (rates or {}).items():
        _add(market, Listing(rate, rate=rate), column)
    model = settings.get("fallback", "ensemble")
    result, _ = given.check_holdings(market, _snapshots(holdings), terms, method, model, as_date(end, "end"))
    return Result(result | {"contributions": pd.DataFrame(result["contributions"], columns=CONTRIBUTIONS)})


def _in_pandas(given: Any) -> Any:
    """A frame of polars or Arrow, with its first column as the index if that holds dates."""
    if (frame := in_pandas(given)) is given:
        return given
    is_dated = isinstance(frame, pd.DataFrame) and frame.dtypes.iloc[0].kind == "M"
    return frame.set_index(frame.columns[0]) if is_dated else frame


def _add(market: given.GivenPrices, listing: Listing, column: Any) -> None:
    if listing.currency or listing.rate:
        validated(
            InstrumentSettings,
            {"name": listing.name, "source": "given", "currency": listing.currency, "rate": listing.rate},
        )
    dates, values = dated_values(column, f'the price of "{listing.name}"')
    if dates is None:
        raise InputError("prices and rates must be indexed by date; use set_index on their column of dates")
    if np.count_nonzero(values < 0) > len(values) / 10:
        raise InputError(f'"{listing.name}" is often negative, so it looks like returns; give prices')
    if (known := ~np.isnan(values)).any():
        market.add(
            listing,
            to_pull(Reading(dates[known], values[known], listing.name, "price"), Meaning(), listing.name),
        )


def _snapshots(holdings: Any) -> list[Snapshot]:
    """A frame is read as a file of the same cells would be."""
    holdings = _in_pandas(holdings)
    if isinstance(holdings, pd.Series | Mapping):
        holdings = pd.DataFrame(list(holdings.items()), columns=["Symbol", "Value"])
    if not isinstance(holdings, pd.DataFrame):
        raise InputError(
            "holdings must be a Series, a dict or a DataFrame; for a file, use monitor.read_holdings"
        )
    if holdings.index.names != [None] or not pd.api.types.is_integer_dtype(holdings.index):
        has_symbols = holdings.index.nlevels == 1 and holdings.index.inferred_type == "string"
        holdings = holdings.reset_index(names="Symbol" if has_symbols and not holdings.index.name else None)
    cells = (
        [cell_text(None if pd.isna(value) else value) for value in row]
        for row in holdings.itertuples(index=False)
    )
    grid = Grid.of("the holdings", enumerate([list(map(str, holdings.columns)), *cells]), None, {})
    table = table_of(grid, HoldingsOptions())
    table.check_amounts()
    return table.snapshots(None)
