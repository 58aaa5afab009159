"""Follow a portfolio's holdings from day to day: its trading days, its hypothetical P&L and each day's valuation."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.alerts.phrases import listed
from monitor.config.settings import Portfolio
from monitor.records import PortfolioState, Row, Snapshot, Valuation, Values, as_dates, day_at, percent
from monitor.service.analysis.lateness import sessions_between
from monitor.service.analysis.usability import AgeLimit, doubt_about
from monitor.service.pricing import cautions
from monitor.service.pricing.gaps import doubt_about_gaps, findings_in
from monitor.service.pricing.lookup import Line, Lookup
from monitor.service.pricing.market import Market
from monitor.service.pricing.positions import Positions, added_up, positions_of
from monitor.service.pricing.window import Window, left_out, window_of

LONGEST_WAIT = timedelta(days=7)
"""Between the last prices and a first snapshot that stands for their day too."""
_FLAGS = {"proxied": "proxied", "suspect": "suspect_holding"}


@dataclass(frozen=True)
class Part:
    """One portfolio's own snapshots, oldest first, with what their holdings are priced from."""

    lookup: Lookup
    snapshots: Sequence[Snapshot]
    lines: Sequence[Sequence[Line]]
    opens_on: date | None = None
    """An earlier day that its first snapshot stands for too. It is often downloaded after the last prices."""

    @classmethod
    def of(cls, lookup: Lookup, snapshots: Sequence[Snapshot]) -> "Part":
        return cls(lookup, snapshots, [lookup.lines(snapshot) for snapshot in snapshots])

    @property
    def settings(self) -> Portfolio:
        return self.lookup.settings

    @cached_property
    def dates(self) -> list[date]:
        return [snapshot.date for snapshot in self.snapshots]

    def date_in_force(self, day: date) -> date | None:
        """That of the last snapshot up to a day, or of the first if that stands for the day."""
        place = bisect_right(self.dates, day)
        return self.dates[max(place - 1, 0)] if place or (self.opens_on or date.max) <= day else None

    def positions_on(self, market: Market, day: date) -> Positions:
        """The snapshot that is in force on a day, at that day's prices."""
        place = max(bisect_right(self.dates, day) - 1, 0)
        return positions_of(market, self.snapshots[place], self.lines[place]).moved_to(market, day).dated(day)

    def opened(self, market: Market) -> "Part":
        """With ``opens_on``, if its first snapshot is not dated on a day that has prices."""
        held_on = self.dates[0]
        start, stop = market.after(held_on - LONGEST_WAIT), market.after(held_on)
        trading = market.days[start:stop][
            self.positions_on(market, held_on).trading_days(market, start, stop)
        ]
        return (
            replace(self, opens_on=day_at(trading, -1))
            if len(trading) and day_at(trading, -1) < held_on
            else self
        )


class Day(NamedTuple):
    """One trading day of a portfolio."""

    positions: Positions
    """What it held at the close."""
    pnl: float | None
    """What the holdings of the day before gained. None on the first day, and NaN on one that is left out."""
    earners: Sequence[tuple[Positions, Values]]
    """Those holdings, and what each gained. There are several sets if a snapshot fell between two trading days."""

    @property
    def date(self) -> date:
        return self.positions.day

    @property
    def is_left_out(self) -> bool:
        return self.pnl is not None and bool(np.isnan(self.pnl))


class Priced(NamedTuple):
    """One day's positions over their window."""

    window: Window
    valuation: Valuation
    state: PortfolioState

    @property
    def reason_against(self) -> str | None:
        """Why a VaR from this window must not be used, if no person has accepted its jumps."""
        return doubt_about(self.valuation.jumps, "percent") or self.state.doubt


@dataclass(frozen=True)
class Book:
    """A portfolio of holdings, or a total of several, beside the market that prices it."""

    settings: Portfolio
    parts: Sequence[Part]
    market: Market

    @classmethod
    def of(
        cls, settings: Portfolio, parts: Sequence[Part], market: Market, since: date | None = None
    ) -> "Book":
        """The book for the days from ``since`` on, or with None for all."""
        are_new = (part.dates and part.dates[0] > (since or date.min) for part in parts)
        return cls(
            settings,
            [part.opened(market) if is_new else part for part, is_new in zip(parts, are_new, strict=True)],
            market,
        )

    @cached_property
    def _changes(self) -> list[date]:
        """The days on which any part has a snapshot, or opens."""
        return sorted({day for part in self.parts for day in (*part.dates, part.opens_on) if day})

    def _on_a_change(self, day: date) -> Positions:
        begun = [part for part in self.parts if part.date_in_force(day)]
        return added_up(self.market, [part.positions_on(self.market, day) for part in begun])

    def days(self, since: date | None = None, last_day: date = date.max) -> tuple[list[Day], str | None]:
        """The trading days from ``since`` to ``last_day``. The first of them has no P&L.

        The newest days are held back while much of the gross waits for their prices, and a sentence then says so.
        """
        days, waiting = list(self.trading_days(since, last_day)), None
        while days and days[-1].date != since and (awaited := self._awaited(days[-1].positions)):
            waiting = f"{days.pop().date} waits for the prices of {awaited}"
        return days, waiting

    def trading_days(self, since: date | None, last_day: date) -> Iterator[Day]:
        """The days of `days`, with none held back. A move on a day between them falls into the next one's P&L."""
        market, earners = self.market, list[tuple[Positions, Values]]()
        first = max(bisect_right(self._changes, since or date.min) - 1, 0)
        changes = [day for day in self._changes[first:] if day <= last_day]
        has_begun = is_spoilt = False
        for change, following in zip(changes, [*changes[1:], None], strict=False):
            positions = self._on_a_change(change)
            start, stop = market.after(change), market.after(following or last_day)
            if change >= (since or date.min) and self._is_a_day(positions):
                yield Day(positions, _sum(earners, is_spoilt) if has_begun else None, earners)
                has_begun, earners, is_spoilt = True, [], False
            returns = positions.returns(market, start, stop)
            path = positions.path(returns)
            is_trading = positions.trading_days(market, start, stop).tolist()
            is_left_out = left_out(market, positions, self.settings, start, stop).tolist()
            for place, day in enumerate(market.days[start:stop].tolist()):
                if day >= (since or date.min):
                    earners.append((positions.grown(day, path[:, place]), path[:, place] * returns[:, place]))
                    is_spoilt |= is_left_out[place]
                    if is_trading[place] and day != following:
                        pnl = _sum(earners, is_spoilt) if has_begun else None
                        yield Day(positions.grown(day, path[:, place + 1]), pnl, earners)
                        has_begun, earners, is_spoilt = True, [], False

    def _is_a_day(self, positions: Positions) -> bool:
        """Whether new positions trade on their own day. Where nothing has prices, every snapshot makes a day."""
        start, stop = (self.market.after(positions.day - timedelta(days=back)) for back in (1, 0))
        return not positions.is_priced(self.market).any() or bool(
            positions.trading_days(self.market, start, stop).any()
        )

    def _awaited(self, positions: Positions) -> str | None:
        """The holdings that have no price yet for a day on which their market was open, if they are too many."""
        market, day, tolerance = self.market, positions.day, AgeLimit.of(self.settings).sessions
        is_awaited = np.zeros(len(positions.lines), bool)
        for rows in positions.rows, positions.rates:
            for index in np.flatnonzero((rows > 0) & (market.last_dates[rows] < as_dates([day]))).tolist():
                last, calendar = day_at(market.last_dates, rows[index]), market.listings[rows[index]].calendar
                is_awaited[index] |= 0 < sessions_between(last, day, calendar) <= tolerance
        share = positions.sizes[is_awaited].sum() / (positions.sizes.sum() or 1)
        names = [positions.lines[index].symbol for index in np.flatnonzero(is_awaited).tolist()]
        return (
            f"{listed(names, 4)} ({percent(share)} of the gross)"
            if share > self.settings.max_uncovered
            else None
        )

    def price(self, positions: Positions, pnl: float | None = None) -> Priced:
        """Price some positions over the window of their day. ``pnl`` becomes the result's last return."""
        settings, day = self.settings, positions.day
        window = window_of(self.market, positions, settings)
        gaps, jumps, uncovered = findings_in(self.market, window, AgeLimit.of(settings).sessions)
        held_on = [part.date_in_force(day) for part in self.parts]
        old = next(filter(None, (self._age(part, day) for part in self.parts)), None)
        centred = window.centred_pnl
        notes = tuple(cautions.about_closing_hours(centred))
        flags = {_FLAGS[gap.reason] for gap in gaps if gap.reason in _FLAGS}
        flags |= {"not_covered" for gap in gaps if gap.uncovered != 0}
        flags |= {
            flag for flag, is_raised in (("old_holdings", old), ("serial_correlation", notes)) if is_raised
        }
        facts: Row = {
            "nav": positions.nav,
            "gross": float(positions.sizes.sum()),
            "currency": settings.currency,
            "holdings_date": str(min(filter(None, held_on), default=self._changes[0])),
            "uncovered": uncovered,
        }
        doubt = doubt_about_gaps(gaps, uncovered, settings.max_uncovered) or old
        if not doubt and not positions.is_priced(self.market).any():
            doubt = "it holds nothing that has prices, so it has no VaR"
        labels = facts | {"last_return": np.nan if pnl is None else pnl, "flags": " ".join(sorted(flags))}
        valuation = Valuation(window.dates, centred, labels, jumps, doubt)
        return Priced(window, valuation, PortfolioState(tuple(gaps), notes, doubt, facts=facts))

    def _age(self, part: Part, day: date) -> str | None:
        """A sentence if a part's last snapshot is too old on a day."""
        settings, held_on = part.settings, part.date_in_force(day)
        tolerance = settings.holdings_late_after
        tolerance = settings.rules.data.late_after if tolerance is None else tolerance
        if (
            tolerance is False
            or not held_on
            or (behind := sessions_between(held_on, day, settings.calendar)) <= tolerance
        ):
            return None
        whose = (
            "the holdings" if settings.name == self.settings.name else f'the holdings of "{settings.name}"'
        )
        return (
            f"{whose} are old: they are of {held_on}, {behind} sessions before {day}; "
            "supply newer ones, or set holdings_late_after"
        )


def _sum(earners: Sequence[tuple[Positions, Values]], is_spoilt: bool) -> float:
    return np.nan if is_spoilt else float(sum(pnl.sum() for _, pnl in earners))
