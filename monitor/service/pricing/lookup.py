"""Find out what each holding of a snapshot is priced from. That takes the directory, and no prices."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.config.holdings import Proxy
from monitor.config.settings import Portfolio
from monitor.config.sources import EVERY
from monitor.records import Kind, Snapshot
from monitor.service.pricing.directory import Directory, Route, whole_unit

_MAJOR_CURRENCIES = ("USD", "EUR", "GBP", "JPY", "CHF")


class Lack(NamedTuple):
    """Why a holding is not covered, as in a `Gap`."""

    reason: str
    detail: str


class Line(NamedTuple):
    """One holding, and what it is priced from."""

    symbol: str
    kind: str
    instrument: str | None
    proxy: str | None
    beta: float | None
    """How much of the proxy a unit of it is, if the config says."""
    currency: str
    """That of its prices. It is empty if neither it nor the portfolio has one."""
    route: Route
    """From that currency to the portfolio's."""
    value_route: Route | None
    """From the currency of its value to the portfolio's. None if there is no rate for that."""
    value_unit: float
    tag: str
    lack: Lack | None
    other_currency: str
    """The one that the holdings say it trades in, if its prices are taken to be in another."""

    @property
    def is_home_cash(self) -> bool:
        return self.kind == Kind.CASH and not self.route and not self.lack


@dataclass
class Lookup:
    """Looks up the symbols of one portfolio, for a valuation in the currency ``home``."""

    directory: Directory
    settings: Portfolio
    home: str
    found: dict[str, str | None] = field(default_factory=dict)
    """Each name that was looked up, and the instrument that it gave. A new instrument may change that."""
    routes: set[Route] = field(default_factory=set)
    _lines: dict[tuple[object, ...], Line] = field(default_factory=dict)

    def lines(self, snapshot: Snapshot) -> list[Line]:
        aliases = {
            symbol: alias.instrument
            for symbol, aliases in self.settings.aliases.items()
            for alias in aliases
            if alias.start <= snapshot.date <= alias.end
        }
        columns = (
            snapshot.kinds,
            snapshot.identifiers,
            snapshot.sectors,
            snapshot.currencies,
            snapshot.value_currencies,
        )
        meant = [
            aliases.get(symbol) or aliases.get(code)
            for symbol, code in zip(snapshot.symbols, snapshot.identifiers, strict=True)
        ]
        has_exposure = (snapshot.exposures == snapshot.exposures).tolist()
        lines = []
        for key in zip(snapshot.symbols, meant, has_exposure, *columns, strict=True):
            if (line := self._lines.get(key)) is None:
                line = self._lines[key] = self._line(*key)
            lines.append(line)
        return lines

    def names(self) -> Iterator[str]:
        """The instruments that the lines so far are priced from."""
        yield from filter(None, self.found.values())
        yield from (name for route in self.routes for name, _ in route)

    def _find(self, *symbols: str | None) -> str | None:
        for symbol in filter(None, symbols):
            listing = self.directory.find(symbol)
            self.found[symbol] = listing.name if listing else None
            if listing:
                return listing.name
        return None

    def _route(self, currency: str) -> Route | None:
        route = self.directory.route(whole_unit(currency)[0], self.home) if currency and self.home else ()
        if route:
            self.routes.add(route)
        return route

    def _line(
        self,
        symbol: str,
        alias: str | None,
        has_exposure: bool,
        kind: str,
        identifier: str,
        sector: str,
        stated_currency: str,
        value_currency: str,
    ) -> Line:
        listings, default = self.directory.listings, self.settings.currency or self.home
        # An identifier outlasts a ticker, which may pass to another company.
        name = (
            None
            if kind == Kind.CASH and not alias
            else self._find(*([alias] if alias else [identifier, symbol]))
        )
        if kind == Kind.CURRENCY_CODE and not alias and self._is_cash(symbol, name):
            kind, name, stated_currency = Kind.CASH, None, symbol
        elif kind == Kind.CURRENCY_CODE or (kind == Kind.CASH and name):
            kind = Kind.ASSET
        instrument, proxy, lack = None, None, None
        if kind != Kind.CASH:
            instrument, proxy, lack = self._prices(symbol, identifier, name, kind, has_exposure)
        stand_in = proxy and self._find(proxy.instrument)
        if stand_in and not (listings[stand_in].is_in_percent and listings[stand_in].first_return):
            stand_in = None
        if lack and stand_in:
            lack = None
        elif lack and proxy:
            lack = lack._replace(
                detail=f'has no prices, and neither has its proxy "{proxy.instrument}"; check that'
            )
        source = listings.get(instrument or stand_in or "")
        currency = (stated_currency if kind == Kind.CASH else source.currency if source else None) or default
        value_currency = value_currency or default
        route, value_route = self._route(currency), self._route(value_currency)
        if route is None or value_route is None:
            missing = whole_unit(currency if route is None else value_currency)[0]
            mend = f'add an instrument with rate = "{missing} per {self.home}"'
            lack = lack or Lack(
                "no_rate", f"is in {missing}, and no exchange rate leads from that to {self.home}; {mend}"
            )
        is_unstated = instrument and not listings[instrument].currency and self.home
        return Line(
            symbol,
            kind,
            instrument,
            stand_in or None,
            proxy.exposure if proxy else None,
            currency,
            route or (),
            value_route,
            whole_unit(value_currency)[1],
            ", ".join(listings[instrument].tags if instrument else ()) or sector,
            lack,
            stated_currency if is_unstated and stated_currency != currency else "",
        )

    def _is_cash(self, code: str, name: str | None) -> bool:
        """Whether a bare code means that currency. NOK and COP are shares too, so cash must have a rate."""
        if name and not self.directory.listings[name].rate:
            return False
        return self.directory.route(code, self.home) is not None if self.home else code in _MAJOR_CURRENCIES

    def _prices(
        self, symbol: str, identifier: str, name: str | None, kind: str, has_exposure: bool
    ) -> tuple[str | None, Proxy | None, Lack | None]:
        """A holding's own instrument if that can price it, its proxy, and what it lacks unless the proxy has prices."""
        proxies, listing = self.settings.proxy, self.directory.listings.get(name or "")
        named = proxies.get(symbol) or proxies.get(identifier) or proxies.get(name or "")
        if listing and listing.first_return and listing.is_in_percent and kind != Kind.OPTION:
            return listing.name, named or proxies.get(EVERY), None
        if kind in (Kind.OPTION, Kind.BOND):
            what = "a bond" if kind == Kind.BOND else "a derivative"
            lack = Lack(
                "not_priced", f"is {what}, which is not priced; give it a proxy of its own, with an exposure"
            )
            return None, named if named and (has_exposure or named.exposure is not None) else None, lack
        if listing and not listing.is_in_percent:
            return (
                None,
                named,
                Lack("not_priced", "has P&L or absolute changes, and no prices; give it a proxy"),
            )
        lack = Lack("no_prices", "has no prices; add an instrument of that name, an alias or a proxy")
        return None, named or proxies.get(EVERY), lack
