"""The stored instruments as the market that portfolios are priced from."""

from collections.abc import Iterable, Mapping
from datetime import date

from monitor.records import Observations
from monitor.service.analysis.windows import earliest_start
from monitor.service.pricing.book import LONGEST_WAIT, Part
from monitor.service.pricing.directory import Directory, Listing
from monitor.service.pricing.market import Market
from monitor.store.database import Session
from monitor.store.inputs import instruments, observations


class StoredPrices:
    """Every instrument, monitored or not. Their values are read when they are first needed, and then kept."""

    def __init__(self, session: Session, last_day: date = date.max) -> None:
        """Values after ``last_day`` are left out."""
        self.instruments = instruments.load_all(session)
        self.directory = Directory(map(Listing.of, self.instruments.values()))
        self.last_day = last_day
        self._read: dict[str, tuple[date, Observations]] = {}

    def series(self, session: Session, starts: Mapping[str, date]) -> dict[str, Observations]:
        """Each named instrument's observations from its own day on, or from an earlier one."""
        unread = {
            name: start for name, start in starts.items() if start < self._read.get(name, (date.max,))[0]
        }
        found = observations.since(
            session, {self.instruments[name].id: start for name, start in unread.items()}
        )
        for name, start in unread.items():
            instrument = self.instruments[name]
            series = found[instrument.id]
            is_ahead = instrument.last_date and instrument.last_date > self.last_day
            self._read[name] = start, series.between(date.min, self.last_day) if is_ahead else series
        return {name: self._read[name][1] for name in starts}

    def market(self, session: Session, parts: Iterable[tuple[Part, date]]) -> Market:
        """The market for some portfolios' holdings, each of which is needed from its own day on."""
        starts: dict[str, date] = {}
        routes = set()
        for part, start in sorted(parts, key=lambda pair: pair[1], reverse=True):
            starts |= dict.fromkeys(part.lookup.names(), start)
            routes |= part.lookup.routes
        return Market(self.directory, self.series(session, starts), routes)


def first_price_needed(part: Part, window: str | int, since: date | None) -> date:
    """The first day whose prices bear on a part's valuations from ``since`` on, or with None on any of them."""
    first_held = part.dates[0] if part.dates else date.max
    return min(earliest_start(window, since or first_held - LONGEST_WAIT), first_held)
