"""Read the holdings of portfolios, and value each from the first day that anything has changed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from monitor.config.base import short_hash
from monitor.config.nesting import parts_of
from monitor.config.settings import PortfolioSettings
from monitor.feeds.holdings.sources import HoldingsReader, Reading, Seen, key_of
from monitor.records import (
    PORTFOLIO_PLACE,
    Instrument,
    Observations,
    Origin,
    Pull,
    Row,
    Snapshot,
    SnapshotEdition,
    day_at,
)
from monitor.service.analysis.workers import Stopped
from monitor.service.cycle.intake.settings import method_to_use
from monitor.service.cycle.intake.take_in import begin
from monitor.service.cycle.job import Job, describe
from monitor.service.cycle.pull.built import Built, Valued
from monitor.service.cycle.pull.portfolios.basis import Bases, Serials, seen_in
from monitor.service.cycle.pull.portfolios.editions import editions_of, first_day_read
from monitor.service.cycle.pull.sources import Pulled, last_finished_day
from monitor.service.pricing.book import LONGEST_WAIT, Book, Part
from monitor.service.pricing.lookup import Lookup
from monitor.service.pricing.market import Market
from monitor.service.pricing.priced_days import PricedDays
from monitor.service.specification import specify
from monitor.service.stored_prices import StoredPrices, first_price_needed
from monitor.store.database import Session
from monitor.store.inputs import observations, snapshots

_MOST_PORTFOLIOS = 250
_MOST_SNAPSHOTS = 3000  # in memory at a time, unless one portfolio has more


@dataclass
class _Work:
    """One portfolio on its way from its source to its valuation."""

    settings: PortfolioSettings
    stored: Instrument | None
    basis: Row | None
    reading: Reading
    part_settings: list[PortfolioSettings]
    terms: str
    editions: list[SnapshotEdition] = field(default_factory=list)
    serials: Serials = field(default_factory=dict)
    first_changed: date = date.min
    since: date | None = None
    size: int = 0
    """About how many snapshots its valuation takes."""
    parts: list[Part] = field(default_factory=list)

    @property
    def origin(self) -> Origin:
        """P&L in another currency is another series."""
        return Origin(PORTFOLIO_PLACE, short_hash("holdings", self.settings.currency))

    def pulled(self) -> Pulled:
        return Pulled(self.settings, self.settings.name, None, self.origin)


def pull_holdings(
    job: Job, portfolios: Sequence[PortfolioSettings], *, is_whole: bool = False
) -> Iterator[Pulled]:
    """Each portfolio with its P&L and its valuations. With ``is_whole`` they are of all its days."""
    with job.database.reading() as session:
        prices = StoredPrices(session, job.last_day)
    valuer = _Valuer(job, prices, Bases(prices), HoldingsReader(job.last_day), is_whole)
    in_turn = sorted(
        portfolios, key=lambda portfolio: key_of(portfolio.holdings, "account") if portfolio.holdings else ""
    )
    for first in range(0, len(in_turn), _MOST_PORTFOLIOS):
        for read in _bounded(valuer.read(in_turn[first : first + _MOST_PORTFOLIOS])):
            valuer.plan(read)
            for works in _bounded(read):
                yield from valuer.value(works)


def _bounded(works: Iterable[_Work]) -> Iterator[list[_Work]]:
    group: list[_Work] = []
    size = 0
    for work in works:
        group.append(work)
        if (size := size + work.size) >= _MOST_SNAPSHOTS:
            yield group
            group, size = [], 0
    if group:
        yield group


@dataclass(frozen=True)
class _Valuer:
    """Each of its steps takes a group of portfolios, in a fixed number of queries."""

    job: Job
    prices: StoredPrices
    bases: Bases
    reader: HoldingsReader
    is_whole: bool

    def read(self, portfolios: Sequence[PortfolioSettings]) -> Iterator[_Work]:
        by_name = {portfolio.name: portfolio for portfolio in self.job.config.portfolios}
        stored = [self.prices.instruments.get(portfolio.name) for portfolio in portfolios]
        with self.job.database.reading() as session:
            bases = snapshots.bases_of(session, [instrument.id for instrument in stored if instrument])
        for settings, instrument in zip(portfolios, stored, strict=True):
            if self.job.stopping():
                raise Stopped
            basis = bases.get(instrument.id) if instrument and instrument.request != "rebuild" else None
            reading = (
                self.reader.read(settings.holdings, seen_in(basis))
                if settings.holdings
                else Reading([], Seen())
            )
            parts = parts_of(settings, by_name)
            terms = self.bases.terms([settings, *parts])
            yield _Work(settings, instrument, basis, reading, parts, terms, size=len(reading.snapshots))

    def _stored_parts(self, work: _Work) -> list[Instrument]:
        return [
            self.prices.instruments[part.name]
            for part in work.part_settings
            if part.name in self.prices.instruments
        ]

    def plan(self, works: Sequence[_Work]) -> None:
        """Work out each one's new snapshots, and from which day it is to be valued."""
        with self.job.database.reading() as session:
            heads = snapshots.heads(
                session, {work.stored.id: first_day_read(work.reading) for work in works if work.stored}
            )
            extents = snapshots.extents(
                session, {part.id for work in works for part in self._stored_parts(work)}
            )
            self.bases.load_changes(session, [work.basis for work in works if work.basis])
        for work in works:
            key, parts = work.stored.id if work.stored else 0, self._stored_parts(work)
            is_new = seen_in(work.basis).source != work.reading.seen.source
            work.editions = editions_of(
                work.reading, heads[key], extents[key].serial + 1, work.stored, self.job.last_day, is_new
            )
            work.serials = {
                part.name: (part.id, extents[part.id].serial) for part in parts if work.settings.includes
            }
            of_basis = self.bases.first_changed(work.basis, work.terms, work.serials)
            work.first_changed = min([of_basis, *(edition.date for edition in work.editions)])
            # A first snapshot may stand for an earlier day, until the prices have reached its own.
            valued_through = (work.stored and work.stored.specification.judged_through) or date.min
            for first_held in filter(None, (extents[part.id].first for part in parts)):
                if first_held > min(valued_through, work.first_changed):
                    work.first_changed = min(work.first_changed, first_held - LONGEST_WAIT)
            work.since = self._since(work)
            work.size = len(work.editions) + sum(1 if work.since else extents[part.id].size for part in parts)

    def _since(self, work: _Work) -> date | None:
        """The last day that the cycle can take up from, as `scope_of` will find it. None if it replays all days."""
        if (
            self.is_whole
            or not (stored := work.stored)
            or not stored.origin
            or stored.origin.key != work.origin.key
        ):
            return None
        instrument = begin(work.pulled(), stored, self.job.owner).instrument
        specification, checkpoint = instrument.specification, instrument.specification.checkpoint
        fingerprint, _ = specify(method_to_use(instrument, work.settings), instrument.series)
        if (
            specification.pending
            or fingerprint != specification.fingerprint
            or not specification.judged_through
        ):
            return None
        if work.first_changed > specification.judged_through:
            return specification.judged_through
        if not checkpoint or any(decision.as_of > checkpoint.day for decision in instrument.decisions):
            return None
        return checkpoint.day if work.first_changed > checkpoint.day else None

    def value(self, works: Sequence[_Work]) -> Iterator[Pulled]:
        with self.job.database.reading() as session:
            self._load_parts(session, works)
            needs = [
                (part, first_price_needed(part, work.settings.model.window, work.since))
                for work in works
                for part in work.parts
            ]
            market = self.prices.market(session, needs)
            resumed = {work.stored.id: work.since for work in works if work.stored and work.since}
            earlier = observations.since(session, resumed)
        for work in works:
            if self.job.stopping():
                raise Stopped
            try:
                stored = (
                    earlier[work.stored.id].between(work.since, work.since)
                    if work.stored and work.since
                    else None
                )
                yield self._valued(work, market, stored)
            except Exception as error:
                yield work.pulled()._replace(pull=error)
            work.parts = []

    def _load_parts(self, session: Session, works: Sequence[_Work]) -> None:
        starts: dict[int, date] = {}
        for work in works:
            for part in self._stored_parts(work):
                starts[part.id] = min(work.since or date.min, starts.get(part.id, date.max))
        stored = snapshots.in_force(session, starts, self.job.last_day)
        for work in works:
            for settings in work.part_settings:
                instrument = self.prices.instruments.get(settings.name)
                by_date: dict[date, Snapshot | None] = {**stored[instrument.id]} if instrument else {}
                by_date |= {edition.date: edition.snapshot for edition in work.editions}
                held = [snapshot for day in sorted(by_date) if (snapshot := by_date[day]) is not None]
                work.parts.append(
                    Part.of(Lookup(self.prices.directory, settings, work.settings.currency or ""), held)
                )

    def _valued(self, work: _Work, market: Market, first_pnl: Observations | None) -> Pulled:
        """``first_pnl`` is the stored observation of the day that the valuation begins with."""
        settings, job = work.settings, self.job
        book = Book.of(settings, work.parts, market, work.since)
        priced_days = PricedDays.of(book, work.since, last_finished_day(job, settings))
        pull = priced_days.pull(first_pnl)
        if work.since and not _takes_up(work, pull, first_pnl):
            return next(pull_holdings(job, [settings], is_whole=True))
        error = work.reading.error
        priced_days = priced_days.with_unread(
            describe(error, settings.name) if error else self._unread_part(work)
        )
        basis = self.bases.make(
            work.basis if work.since else None, work.terms, work.parts, work.serials, work.reading.seen
        )
        valued = Valued(
            work.since,
            work.first_changed,
            priced_days.valuations,
            work.editions,
            basis if basis != work.basis else None,
            error,
            work.stored.version if work.stored else None,
            priced_days.behind_the_tails,
        )
        state = priced_days.state._replace(
            cautions=(*work.reading.seen.warnings, *priced_days.state.cautions)
        )
        return work.pulled()._replace(
            pull=pull,
            portfolio=Built(state, priced_days.losers_on, valued),
            again=partial(_again, job, settings),
        )

    def _unread_part(self, work: _Work) -> str | None:
        """Why a total lacks the newest holdings of one of its parts."""
        for settings in work.part_settings if work.settings.includes else ():
            part = self.prices.instruments.get(settings.name)
            if not part or not part.portfolio or part.held or part.portfolio.unread:
                cause = part and (part.held or (part.portfolio and part.portfolio.unread))
                return f'its part "{settings.name}": {cause or "it has not been stored"}'
        return None


def _takes_up(work: _Work, pull: Pull | None, first_pnl: Observations | None) -> bool:
    """Whether a P&L begins on the day that it was to take up from, and is not left with a checkpoint as its last."""
    if not (pull and first_pnl and work.stored) or day_at(pull.observations.dates, 0) != work.since:
        return False
    return len(pull.observations) > 1 or work.since == work.stored.specification.judged_through


def _again(job: Job, settings: PortfolioSettings) -> Pulled:
    return next(pull_holdings(job, [settings]))
