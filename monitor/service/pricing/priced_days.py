"""A portfolio of holdings over a run of days: its P&L, each day's valuation, and how it stands on the last."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from monitor.errors import InputError
from monitor.feeds.returns import excluded_dates
from monitor.records import Observations, PortfolioState, Pull, Row, Valuation, as_dates
from monitor.service.pricing import cautions
from monitor.service.pricing.book import Book, Day, Priced
from monitor.service.pricing.shares import behind_the_tails, losers_of
from monitor.service.pricing.window import window_of


@dataclass(frozen=True)
class PricedDays:
    book: Book
    days: list[Day]
    valuations: list[Valuation]
    """One for each day that has a result. All do from the first whole window on, unless they are left out."""
    state: PortfolioState

    @classmethod
    def of(cls, book: Book, since: date | None = None, last_day: date = date.max) -> "PricedDays":
        """From the portfolio's first day, or from ``since``, which must be a day that has a result."""
        days, waiting = book.days(since, last_day)
        valuations, priced = list[Valuation](), None
        for day in (day for day in days if not day.is_left_out):
            priced = book.price(day.positions, day.pnl)
            if since or valuations or priced.window.is_whole:
                valuations.append(priced.valuation)
        if priced is None:
            return cls(book, days, valuations, PortfolioState(doubt=waiting or why_no_days(book)))
        state = state_of(book, priced, waiting)
        return cls(
            book,
            days,
            valuations,
            state if valuations else state._replace(doubt=why_no_window(book, priced)),
        )

    def with_unread(self, cause: str | None) -> "PricedDays":
        """Mark the latest day as resting on old holdings, since newer ones could not be read for this cause."""
        if cause is None:
            return self
        held_on = self.state.facts.get("holdings_date")
        doubt = f"the holdings may be old, since those of {held_on} are the last that could be read: {cause}"
        doubt = (
            f"the holdings may be old: {cause}"
            if self.book.settings.includes
            else doubt
            if held_on
            else cause
        )
        valuations = [*self.valuations[:-1], *(last._replace(doubt=doubt) for last in self.valuations[-1:])]
        return replace(self, valuations=valuations, state=self.state._replace(doubt=doubt, unread=cause))

    def pull(self, first: Observations | None = None) -> Pull | None:
        """Its hypothetical P&L. The first day has none, unless that is known from before and given as ``first``."""
        if not self.days:
            return None
        pnl = np.array([day.pnl for day in self.days], float)
        series = Observations(as_dates(day.date for day in self.days), np.nan_to_num(pnl), pnl)
        if first:
            series.values[0], series.returns[0] = first.values[0], first.returns[0]
        series = series[~np.isin(series.dates, excluded_dates(self.book.settings.exclude, "value"))]
        return Pull(series, "pnl") if len(series) else None

    def _day(self, day: date) -> Day:
        return self.days[bisect_left(self.days, day, key=lambda known: known.date)]

    def losers_on(self, day: date) -> list[Row]:
        return losers_of(self._day(day))

    def behind_the_tails(self, day: date) -> list[Row]:
        return behind_the_tails(window_of(self.book.market, self._day(day).positions, self.book.settings))


def state_of(book: Book, priced: Priced, waiting: str | None = None) -> PortfolioState:
    """The state on a portfolio's latest day, with the cautions that are not worth working out for every day."""
    more = cautions.about_currencies(book.market, priced.window.positions, book.settings.currency or "")
    return priced.state._replace(cautions=(*filter(None, [waiting]), *more, *priced.state.cautions))


def latest_of(book: Book) -> tuple[Priced, PortfolioState]:
    """A portfolio's latest day alone."""
    days, waiting = book.days()
    if not (days := [day for day in days if not day.is_left_out]):
        raise InputError(waiting or why_no_days(book))
    priced = book.price(days[-1].positions, days[-1].pnl)
    return priced, state_of(book, priced, waiting)


def why_no_days(book: Book) -> str:
    """Why a portfolio has no trading day."""
    held = [day for part in book.parts for day in part.dates]
    if not held:
        return "it has no holdings yet; check their source"
    return (
        f"its holdings begin on {min(held)}, and their prices have no day from then on; supply newer prices"
    )


def why_no_window(book: Book, priced: Priced) -> str:
    """Why a portfolio whose latest day is this one has no whole window yet."""
    if priced.state.doubt and not priced.window.positions.is_priced(book.market).any():
        return priced.state.doubt
    gaps = (
        "".join(f"; {gap}" for gap in priced.state.gaps[:1])
        or "; supply more history, or set a shorter window"
    )
    return f"the prices of most of its holdings do not reach back one window of {book.settings.model.window}{gaps}"
