"""What a portfolio of holdings was valued from, and from which day on that has changed.

A basis is stored as JSON. It has a hash of the ``terms``; a stamp for each of the ``prices`` that any of its days
used; the ``lookups`` of the symbols that are not simply an instrument's name; the serial of each of its ``parts``;
and what its ``source`` gave.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import cache

from monitor.config.base import short_hash
from monitor.config.settings import PORTFOLIO_TERMS, Portfolio
from monitor.feeds.holdings.sources import Seen
from monitor.records import Row
from monitor.service.pricing.book import Part
from monitor.service.stored_prices import StoredPrices
from monitor.store.database import Session
from monitor.store.inputs import observations, snapshots

Serials = Mapping[str, Sequence[int]]
"""The id of each stored portfolio that a total includes, and the serial of its snapshots, by name."""


def seen_in(basis: Row | None) -> Seen:
    if not basis:
        return Seen()
    seen = Seen(**basis["source"])
    return seen._replace(last=date.fromisoformat(str(seen.last)) if seen.last else None)


class Bases:
    """Compares and makes the bases of one cycle's portfolios. What one of them finds out serves all."""

    def __init__(self, prices: StoredPrices) -> None:
        self._prices = prices
        self._stamp = cache(self._make_stamp)
        self._price_changes: dict[tuple[str, str], date] = {}
        self._part_changes: dict[tuple[int, int], date] = {}

    def _make_stamp(self, name: str) -> str:
        """A hash of what the instrument is, and then its data version and its last date."""
        if (instrument := self._prices.instruments.get(name)) is None:
            return ""
        listing = self._prices.directory.listings[name]
        facts = (
            instrument.id,
            instrument.series,
            listing.kind,
            listing.currency,
            listing.calendar,
            listing.accepted,
        )
        new_units = [rescaling for rescaling in listing.rescaled if rescaling.factor == 1]
        last = min(instrument.last_date or date.min, self._prices.last_day)
        return f"{short_hash(facts, bool(listing.first_return), new_units)} {instrument.data_version} {last}"

    def terms(self, portfolios: Iterable[Portfolio]) -> str:
        """A hash of the settings that bear on the valuations of a portfolio and its parts."""
        keys = {"name", "calendar", "exclude", *PORTFOLIO_TERMS}
        settings = [(one.model_dump_json(include=keys), one.rules.data.late_after) for one in portfolios]
        return short_hash(settings, self._prices.directory.rates)

    def load_changes(self, session: Session, bases: Iterable[Row]) -> None:
        """Find out on which day each instrument and each part of these bases first changed."""
        stamps, serials = set[tuple[str, str]](), set[tuple[int, int]]()
        for basis in bases:
            stamps.update(basis["prices"].items())
            serials.update(map(tuple, basis["parts"].values()))
        asked = {}
        for name, stamp in stamps - self._price_changes.keys():
            facts, version, last = stamp.split()
            if stamp == self._stamp(name) or not self._stamp(name).startswith(facts):
                self._price_changes[name, stamp] = date.max if stamp == self._stamp(name) else date.min
            else:
                asked[name, stamp] = self._prices.instruments[name].id, int(version), date.fromisoformat(last)
        self._price_changes.update(
            zip(asked, observations.first_changes(session, [*asked.values()]), strict=True)
        )
        self._part_changes.update(zip(serials, snapshots.first_changes(session, [*serials]), strict=True))

    def first_changed(self, basis: Row | None, terms: str, serials: Serials) -> date:
        """The first day that may be valued differently now. It is the latest possible date if there is none."""
        if not basis or basis["terms"] != terms:
            return date.min
        ids, old_ids = (
            {name: key for name, (key, _) in parts.items()} for parts in (serials, basis["parts"])
        )
        found = {symbol: self._prices.directory.find(symbol) for symbol in basis["lookups"]}
        if (
            ids != old_ids
            or {symbol: listing and listing.name for symbol, listing in found.items()} != basis["lookups"]
        ):
            return date.min
        of_parts = (self._part_changes[key, serial] for key, serial in basis["parts"].values())
        return min(
            (*map(self._price_changes.__getitem__, basis["prices"].items()), *of_parts), default=date.max
        )

    def make(
        self, earlier: Row | None, terms: str, parts: Sequence[Part], serials: Serials, seen: Seen
    ) -> Row:
        """The basis after a valuation. ``earlier`` is that of the days before it, unless it is of all days."""
        names, lookups = (dict.fromkeys(earlier["prices"]), dict(earlier["lookups"])) if earlier else ({}, {})
        for part in parts:
            names |= dict.fromkeys(part.lookup.names())
            lookups |= {symbol: name for symbol, name in part.lookup.found.items() if symbol != name}
        return {
            "terms": terms,
            "prices": dict(zip(names, map(self._stamp, names), strict=True)),
            "lookups": lookups,
            "parts": {name: list(serial) for name, serial in serials.items()},
            "source": seen._asdict() | {"last": seen.last and str(seen.last), "warnings": [*seen.warnings]},
        }
