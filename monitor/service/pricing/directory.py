"""Which instrument a symbol means, and which exchange rates lead from one currency to another."""

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from monitor.config.currency import MINOR_UNITS
from monitor.records import Instrument, Jump, Rescaling

_US_LISTING = re.compile(r"( U[ANPQRSWF]( EQUITY)?|:(XNAS|XNYS|ARCX|BATS|XASE))$")

Route = tuple[tuple[str, int], ...]
"""Exchange rates by name, each with the power 1 or -1. Their product is the price of one currency in another."""


@dataclass(frozen=True)
class Listing:
    """What a portfolio needs to know of an instrument, beside its values."""

    name: str
    kind: str = "price"
    """That of its values, as in `Instrument.kind`."""
    is_in_percent: bool = True
    """False for P&L and absolute changes."""
    first_return: date | None = None
    currency: str | None = None
    rate: str | None = None
    calendar: str = "weekdays"
    tags: Sequence[str] = ()
    accepted: Sequence[Jump] = ()
    rescaled: Sequence[Rescaling] = ()
    has_holdings: bool = False
    """A portfolio of holdings has no price, and no symbol ever means it."""

    @classmethod
    def of(cls, instrument: Instrument) -> "Listing":
        settings = instrument.data_settings or {}
        return cls(
            instrument.name,
            instrument.kind or "price",
            instrument.units != "own",
            instrument.first_return,
            settings.get("currency"),
            settings.get("rate"),
            settings.get("calendar", "weekdays"),
            instrument.tags,
            instrument.accepted,
            instrument.rescaled,
            instrument.has_holdings,
        )


def whole_unit(currency: str) -> tuple[str, float]:
    """The currency of a code such as "GBp", and how much of that one unit of the code is."""
    return (MINOR_UNITS[currency], 0.01) if currency in MINOR_UNITS else (currency, 1.0)


def _plain(symbol: str) -> str:
    """Vendors write one share as BRK.B, BRK/B, BRK-B or "BRK B US"."""
    return re.sub(r"[ ./-]+", "-", _US_LISTING.sub("", symbol.upper())).strip("-")


class Directory:
    """The instruments that portfolios can be priced from."""

    def __init__(self, listings: Iterable[Listing]) -> None:
        self.listings = {listing.name: listing for listing in listings}
        self._routes: dict[tuple[str, str], Route | None] = {}

    def find(self, symbol: str) -> Listing | None:
        """The instrument of this name, or else the only one whose name differs from it just in how it is written."""
        if (listing := self.listings.get(symbol)) and not listing.has_holdings:
            return listing
        alike = self._by_plain_name.get(_plain(symbol), ())
        return alike[0] if len(alike) == 1 else None

    @cached_property
    def _by_plain_name(self) -> dict[str, list[Listing]]:
        found = defaultdict(list)
        for listing in (listing for listing in self.listings.values() if not listing.has_holdings):
            found[_plain(listing.name)].append(listing)
        return dict(found)

    @cached_property
    def rates(self) -> list[tuple[str, str]]:
        """The name of each exchange rate that has returns, and what it is, as in "USD per EUR"."""
        return sorted(
            (listing.name, listing.rate)
            for listing in self.listings.values()
            if listing.rate and listing.first_return
        )

    def route(self, currency: str, home: str) -> Route | None:
        """The fewest rates that give the price of ``currency`` in ``home``. None if there are none."""
        if (currency, home) not in self._routes:
            self._routes[currency, home] = self._search(currency, home)
        return self._routes[currency, home]

    def _search(self, currency: str, home: str) -> Route | None:
        steps = defaultdict(list)
        for name, rate in self.rates:
            quote, _, base = rate.partition(" per ")
            steps[base].append((quote, (name, 1)))
            steps[quote].append((base, (name, -1)))
        routes: dict[str, Route] = {currency: ()}
        queue = deque([currency])
        while queue and home not in routes:
            reached = queue.popleft()
            for further, step in steps[reached]:
                if further not in routes:
                    routes[further] = (*routes[reached], step)
                    queue.append(further)
        return routes.get(home)
