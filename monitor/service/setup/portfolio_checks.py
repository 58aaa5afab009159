"""Build each portfolio from what its sources give now, as a cycle would, and say what is wrong."""

from collections.abc import Iterator

import numpy as np

from monitor.config.nesting import in_waves, parts_of
from monitor.config.settings import InstrumentSettings, PortfolioSettings
from monitor.errors import MonitorError
from monitor.feeds.holdings.sources import HoldingsReader, Seen
from monitor.records import Pull, Snapshot
from monitor.service.analysis.windows import window_starts
from monitor.service.cycle.job import Job
from monitor.service.pricing.directory import Directory, Listing
from monitor.service.pricing.given import GivenPrices
from monitor.service.pricing.priced_days import latest_of, why_no_window
from monitor.service.pricing.weights import Basket, members_of

Verdict = tuple[str, str]
"""A state, as in a finding of `doctor`, and a sentence."""


class PortfolioChecks:
    """Takes the pulls of the instruments as they come, and then checks the portfolios that are built on them."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._prices = GivenPrices()
        self._held: dict[str, list[Snapshot]] = {}
        self._reader = HoldingsReader(job.last_day)

    def take(self, settings: InstrumentSettings | PortfolioSettings, pull: Pull) -> None:
        if self._job.config.portfolios:
            rate = settings.rate if isinstance(settings, InstrumentSettings) else None
            listing = Listing(
                settings.name, currency=settings.currency, rate=rate, calendar=settings.calendar
            )
            self._prices.add(listing, pull)

    def verdicts(self) -> Iterator[tuple[str, Verdict]]:
        """Each portfolio's name, with one verdict or more."""
        for portfolio in (portfolio for wave in in_waves(self._job.config.portfolios) for portfolio in wave):
            try:
                found = list(
                    self._of_weights(portfolio) if portfolio.weights else self._of_holdings(portfolio)
                )
            except MonitorError as error:
                found = [("problem", str(error))]
            yield from ((portfolio.name, verdict) for verdict in found)

    def _of_weights(self, portfolio: PortfolioSettings) -> Iterator[Verdict]:
        basket = Basket.of(
            portfolio, members_of(portfolio, Directory(self._prices.listings.values())), self._prices.series
        )
        self.take(portfolio, pull := basket.pull())
        dates, window = pull.observations.dates, portfolio.model.window
        warnings = basket.state(pull.observations).warnings
        span = f"{len(dates)} returns from {dates[0]} to {dates[-1]}"
        if not window_starts(dates, np.array([len(dates)]), window, dates[0])[1][0]:
            warnings.insert(0, f"{span}: too short for a window of {window} unless earlier days are stored")
        yield from [("warning", text) for text in warnings] or [("ok", span)]

    def _of_holdings(self, portfolio: PortfolioSettings) -> Iterator[Verdict]:
        if portfolio.holdings:
            reading = self._reader.read(portfolio.holdings, Seen())
            self._held[portfolio.name] = reading.snapshots[-1:]
            if reading.error:
                raise (
                    reading.error
                    if isinstance(reading.error, MonitorError)
                    else MonitorError(f"unexpected {type(reading.error).__name__}")
                )
            yield from (("warning", text) for text in reading.seen.warnings)
        parts = parts_of(portfolio, {other.name: other for other in self._job.config.portfolios})
        book = self._prices.book(portfolio, [(part, self._held.get(part.name, [])) for part in parts])
        priced, state = latest_of(book)
        if not priced.window.is_whole:
            yield "problem", f"{why_no_window(book, priced)} (prices that are already stored would count too)"
        elif priced.reason_against:
            yield "problem", f"its VaR would not be usable: {priced.reason_against}"
        else:
            count, facts = len(priced.window.positions.lines), state.facts
            yield (
                "ok",
                f"{count:,} holdings of {facts['holdings_date']}, "
                f"with a gross of {facts['gross']:,.0f} on {priced.window.positions.day}",
            )
        yield from (("warning", text) for text in state.warnings)
