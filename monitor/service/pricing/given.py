"""Price holdings from prices that are given whole, with no database."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from monitor.config.explain import validated
from monitor.config.fund import Fund
from monitor.config.method import Method
from monitor.config.settings import Portfolio, instruments_named
from monitor.config.sources import FileOptions
from monitor.errors import EmptyError, InputError, suggest
from monitor.feeds.files.read import Reader
from monitor.feeds.holdings.read import UNDATED, all_snapshots, read_table
from monitor.feeds.holdings.sources import files_at
from monitor.feeds.returns import to_pull
from monitor.records import Observations, Pull, Results, Row, Snapshot, Valuation, day_at, level_label
from monitor.service.analysis.window_sets import WindowSet, compute_results
from monitor.service.pricing.book import Book, Part
from monitor.service.pricing.directory import Directory, Listing
from monitor.service.pricing.lookup import Lookup
from monitor.service.pricing.market import Market
from monitor.service.pricing.priced_days import latest_of, why_no_window
from monitor.service.pricing.shares import Breakdown, behind_the_tails, rows_by, var_shares


@dataclass
class GivenPrices:
    """Instruments and their values, as a file or a caller gave them."""

    listings: dict[str, Listing] = field(default_factory=dict)
    series: dict[str, Observations] = field(default_factory=dict)
    unread: dict[str, str] = field(default_factory=dict)
    """Why each of these series of a file could not be read."""

    def add(self, listing: Listing, pull: Pull) -> None:
        """The listing gets what the pull tells of it."""
        first = next(iter(pull.observations.with_returns().dates[:1].tolist()), None)
        self.listings[listing.name] = replace(
            listing, kind=pull.kind, is_in_percent=pull.units == "percent", first_return=first
        )
        self.series[listing.name] = pull.observations

    def add_file(
        self, path: str, options: FileOptions, *, currency: str | None = None, rate: str | None = None
    ) -> None:
        """Every series of a file. With ``rate`` they are exchange rates, and "{}" in it stands for their symbols."""
        reader = Reader.of_file(path, options)
        for symbol in (
            reader.chooser.symbols(options.column) if not rate or "{}" in rate else [options.symbol]
        ):
            stated = rate and rate.replace("{}", symbol or "")
            listing = Listing(stated or symbol or "", currency=currency, rate=stated)
            chosen = options.model_copy(update={"symbol": symbol})
            try:
                self.add(listing, to_pull(reader.read(chosen, needs_dates=True), chosen, reader.table.name))
            except InputError as error:
                if not isinstance(error, EmptyError):
                    self.unread[listing.name] = str(error)

    def book(
        self,
        settings: Portfolio,
        held: Iterable[tuple[Portfolio, Sequence[Snapshot]]],
        last_day: date = date.max,
    ) -> Book:
        """A portfolio beside these prices up to ``last_day``. ``held`` has the snapshots of each of its parts."""
        directory = Directory(self.listings.values())
        parts = [
            Part.of(Lookup(directory, part, settings.currency or ""), snapshots) for part, snapshots in held
        ]
        series = {
            name: self.series[name].between(date.min, last_day)
            for part in parts
            for name in part.lookup.names()
        }
        return Book.of(
            settings,
            parts,
            Market(directory, series, {route for part in parts for route in part.lookup.routes}),
        )


def fit(valuations: Sequence[Valuation], method: Method) -> Results:
    """A result for each of these windows."""
    return compute_results([WindowSet.of_valuations("", valuations)], method)


def check_fund(
    path: str, options: FileOptions, fund: Fund, method: Method, model: str, end: date | None
) -> tuple[Row, Valuation]:
    """`check_holdings` on a file of prices and a file of holdings."""
    tables = [read_table(name, content, fund.options) for name, content in files_at(fund.holdings)]
    snapshots = all_snapshots(tables, fund.options.account)
    tables[-1].check_amounts()
    prices = GivenPrices()
    prices.add_file(path, options, currency=fund.prices_in)
    if fund.rates:
        prices.add_file(fund.rates, FileOptions(), rate=fund.rate)
    result, valuation = check_holdings(prices, snapshots, fund.terms, method, model, end)
    return result | {"warnings": [*tables[-1].warnings(), *result["warnings"]]}, valuation


def check_holdings(
    prices: GivenPrices,
    snapshots: Sequence[Snapshot],
    terms: Row,
    method: Method,
    model: str,
    end: date | None,
) -> tuple[Row, Valuation]:
    """The result of the last day up to ``end``, with the VaR of ``model``, its contributions, and what it lacks.

    ``terms`` are keys of a portfolio's entry, such as ``currency``.
    """
    settings = validated(
        Portfolio, {"name": "Portfolio", "model": method.model, "holdings_late_after": False, **terms}
    )
    for name in (name for _, name in instruments_named(settings) if name not in prices.listings):
        raise InputError(f'the prices have no series "{name}"; {suggest(name, prices.listings)}')
    if not (snapshots := [snapshot for snapshot in snapshots if snapshot.date <= (end or date.max)]):
        raise InputError(f"no holdings are dated on or before {end}; give a later end")
    snapshot = snapshots[-1]
    _take_stated_currencies(prices, snapshot)
    book = prices.book(settings, [(settings, [snapshot])], end or date.max)
    if not len(book.market.days):
        missing = next(
            (prices.unread[symbol] for symbol in snapshot.symbols if symbol in prices.unread), None
        )
        names = ", ".join(list(prices.listings)[:5]) or "none"
        raise InputError(
            missing
            or f"no holding has prices: it holds {', '.join(snapshot.symbols[:5]) or 'nothing'}, and the prices are of "
            f"{names}; check the two files, or give aliases"
        )
    last_priced = day_at(book.market.days, -1)
    if not UNDATED < snapshot.date <= last_priced:
        book = prices.book(settings, [(settings, [replace(snapshot, date=last_priced)])], last_priced)
    priced, state = latest_of(book)
    fitted = fit([priced.valuation], method)
    result: Row = {**Results(fitted.flat(method.var.horizons), {}).row(0), "var_model": model}
    result["flags"] += ["short_window"] * (not priced.window.is_whole)
    result |= {
        name.removesuffix(f"_{model}"): value
        for name, value in result.items()
        if name.startswith(("var_", "es_")) and name.endswith(f"_{model}")
    }
    result["holdings_date"] = None if snapshot.date == UNDATED else snapshot.date
    breakdown, var = Breakdown.of_window(priced.window), result[f"var_{level_label(method.backtest_level)}"]
    unread = [prices.unread[symbol] for symbol in snapshot.symbols if symbol in prices.unread]
    result |= {
        "unusable": priced.reason_against,
        "warnings": [
            *([] if priced.window.is_whole else [why_no_window(book, priced)]),
            *state.warnings,
            *unread,
            *_about_the_date(snapshot, priced.window.positions.day),
        ],
        "gaps": [gap._asdict() for gap in state.gaps],
        "contributions": []
        if var is None
        else rows_by("holding", breakdown, var * var_shares(breakdown.pnl)),
        "tails": behind_the_tails(priced.window) if result["rejected"] else [],
    }
    return result, priced.valuation


def _take_stated_currencies(prices: GivenPrices, snapshot: Snapshot) -> None:
    """With no config to say so, and with rates at hand, an instrument is in the currency that the holdings state."""
    directory = Directory(prices.listings.values())
    for symbol, currency in (
        zip(snapshot.symbols, snapshot.currencies, strict=True) if directory.rates else ()
    ):
        if currency and (listing := directory.find(symbol)) and not listing.currency and not listing.rate:
            prices.listings[listing.name] = replace(listing, currency=currency)


def _about_the_date(snapshot: Snapshot, day: date) -> list[str]:
    if snapshot.date == UNDATED:
        return [f"the holdings have no date, and are taken to be of {day}"]
    if snapshot.date > day:
        return [
            f"the holdings are of {snapshot.date}, but the prices end on {day}, so the VaR is of that day"
        ]
    return [f"the holdings are of {snapshot.date}, and have been moved with their prices to {day}"] * (
        snapshot.date < day
    )
