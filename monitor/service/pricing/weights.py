"""A portfolio of fixed weights, which is rebalanced to them on each day that its instruments have in common."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from monitor.config.settings import CASH, Portfolio
from monitor.config.sources import Meaning
from monitor.errors import InputError, NotFoundError, suggest
from monitor.feeds.returns import to_pull
from monitor.records import (
    Dates,
    Gap,
    Observations,
    Places,
    PortfolioState,
    Pull,
    Reading,
    Row,
    Values,
    as_dates,
    day_at,
)
from monitor.service.analysis.lateness import sessions_between
from monitor.service.analysis.suspect_data import possible_errors
from monitor.service.analysis.usability import AgeLimit
from monitor.service.analysis.windows import window_starts
from monitor.service.pricing import cautions
from monitor.service.pricing.directory import Directory, Listing
from monitor.service.pricing.gaps import faults_of, largest_first
from monitor.service.pricing.market import returns_between, with_a_price
from monitor.service.pricing.shares import Breakdown, Holder, largest_losses

_LIKE_PERCENT = 10  # a net weight this large is more likely typed in percent than meant


def members_of(settings: Portfolio, directory: Directory) -> list[Listing]:
    """The instruments of a portfolio of weights, in order of name. Cash needs none."""
    for name in sorted(settings.weights.keys() - directory.listings.keys()):
        if name.lower() != CASH:
            raise NotFoundError(f'no instrument "{name}" is stored; {suggest(name, directory.listings)}')
    if not (
        members := [
            directory.listings[name] for name in sorted(settings.weights.keys() & directory.listings.keys())
        ]
    ):
        raise InputError("it has nothing but cash; add an instrument to its weights")
    if len({member.is_in_percent for member in members}) > 1:
        raise InputError(
            "it mixes percent returns with P&L or absolute changes; use only one kind, "
            "or give holdings, in which a future counts at its notional"
        )
    return members


@dataclass(frozen=True)
class Basket:
    """A portfolio of weights beside the observations of its members."""

    settings: Portfolio
    members: list[Listing]
    series: list[Observations]

    @classmethod
    def of(cls, settings: Portfolio, members: list[Listing], series: Mapping[str, Observations]) -> "Basket":
        for member in (member for member in members if not len(series[member.name])):
            raise InputError(f'its instrument "{member.name}" has no data; fix that first')
        return cls(settings, members, [with_a_price(series[member.name], member) for member in members])

    @property
    def is_in_percent(self) -> bool:
        return self.members[0].is_in_percent

    @cached_property
    def weights(self) -> Values:
        return np.array([self.settings.weights[member.name] for member in self.members])

    @property
    def shares(self) -> Values:
        """Each member's share of the gross."""
        return np.asarray(np.abs(self.weights) / (np.abs(self.weights).sum() or 1))

    @property
    def leverage(self) -> float:
        """Log returns are not in proportion to the weights, so the largest is brought down to 1 before they are taken.

        Then weights of 10 on 100,000 give the same VaR in money as weights of 1 on 1,000,000.
        """
        return max(float(np.abs(self.weights).max()), 1.0) if self.is_in_percent else 1.0

    @cached_property
    def _all_days(self) -> Dates:
        return np.unique(
            np.concatenate(list({one.dates.tobytes(): one.dates for one in self.series}.values()))
        )

    @cached_property
    def days(self) -> Dates:
        """Those that all members have, but for a few small ones that have not begun, or have ended."""
        days, tolerance = self._all_days, AgeLimit.of(self.settings).sessions
        is_common, lacking = np.ones(len(days), bool), np.zeros(len(days))
        for member, series, share in zip(self.members, self.series, self.shares, strict=True):
            if len(series) < len(days):
                has_ended = (
                    len(series)
                    and sessions_between(day_at(series.dates, -1), day_at(days, -1), member.calendar)
                    > tolerance
                )
                is_away = (
                    (days < series.dates[0]) | ((days > series.dates[-1]) & has_ended)
                    if len(series)
                    else True
                )
                is_common &= np.isin(days, series.dates) | is_away
                lacking += share * is_away
        return days[is_common & (lacking <= self.settings.max_uncovered + 1e-12)]

    @cached_property
    def gains(self) -> Values:
        """By member and day, from the second day on: its weight times its simple return, or times its own change.

        It is NaN where the member's return is excluded. Then the day is left out, and a hedge is not undone.
        """
        returns = np.array([returns_between(series, self.days) for series in self.series])
        return self.weights[:, None] * (np.expm1(returns / 100) if self.is_in_percent else returns)

    def pull(self) -> Pull:
        if len(self.days) < 2:
            raise InputError("its instruments have no two dates in common; check their sources")
        totals = sum(self.gains, np.zeros(len(self.days) - 1))
        is_known = ~np.isnan(totals)
        kind = ("simple_return", "fraction") if self.is_in_percent else ("pnl", None)
        reading = Reading(self.days[1:][is_known], totals[is_known] / self.leverage, "portfolio", *kind)
        pull = to_pull(reading, Meaning(), "the portfolio", self.settings.exclude, leveraged=True)
        scaled = pull.observations
        return Pull(
            Observations(scaled.dates, scaled.values * self.leverage, scaled.returns * self.leverage),
            pull.kind,
        )

    def marks(self) -> dict[str, Dates]:
        """The days on which a member moved by the size of a split, or of a change of unit, by flag."""
        found: dict[str, list[Dates]] = {"possible_split": [], "possible_unit_error": []}
        for series in self.series if self.is_in_percent else ():
            for flag, is_suspect in possible_errors(series.returns).items():
                found[flag].append(series.dates[is_suspect])
        return {flag: np.unique(np.concatenate([self.days[:0], *days])) for flag, days in found.items()}

    def state(self, returns: Observations) -> PortfolioState:
        """What its members lack up to the newest day that any of them has. ``returns`` are the portfolio's own."""
        tolerance, gaps = AgeLimit.of(self.settings).sessions, list[Gap]()
        window = self._window(self._all_days[1:])
        for member, series, share in zip(self.members, self.series, self.shares.tolist(), strict=True):
            for reason, detail, weight, _ in faults_of(member, series, self._all_days[1:][window], tolerance):
                gaps.append(
                    Gap(member.name, reason, share, share * weight, detail.removesuffix(", or set a proxy"))
                )
        latest = returns.with_returns()
        notes = (
            cautions.about_closing_hours(latest.returns[self._window(latest.dates)]) if len(latest) else ()
        )
        return PortfolioState(
            tuple(largest_first(gaps)), (*self._about_the_weights(), *notes), leverage=self.leverage
        )

    def _window(self, dates: Dates) -> slice:
        """The window that ends on the last of these dates."""
        (start,), _ = window_starts(dates, np.array([len(dates)]), self.settings.model.window, dates[0])
        return slice(start, len(dates))

    def _about_the_weights(self) -> Iterator[str]:
        if self.is_in_percent and abs(total := sum(self.settings.weights.values())) >= _LIKE_PERCENT:
            yield (
                f"its weights add up to {total:g}, which is {abs(total):g} times leverage; "
                "if they are in percent, divide them by 100"
            )

    def breakdown(self, day: date) -> Breakdown:
        """The members over the window of a day. Amounts are in money if there is a position."""
        stop = int(self.days[1:].searchsorted(as_dates([day])[0], side="right"))
        is_used = ~np.isnan(self.gains[:, :stop]).any(axis=0)
        is_used &= ~np.isin(
            self.days[1 : stop + 1], as_dates(exclusion.date for exclusion in self.settings.exclude)
        )
        columns = np.flatnonzero(is_used)
        return self.over(columns[self._window(self.days[1:][columns])])

    def over(self, columns: Places | slice) -> Breakdown:
        """The members over some of the days of `gains`."""
        position = self.settings.position
        holders = [
            Holder(member.name, ", ".join(member.tags), member.currency or "") for member in self.members
        ]
        scale = position or (100 if self.is_in_percent else 1)
        return Breakdown(holders, self.weights * (position or 1), scale * self.gains[:, columns])

    def losers_on(self, day: date) -> list[Row]:
        """The members that lost the most on one day."""
        column = int(self.days[1:].searchsorted(as_dates([day])[0]))
        return largest_losses(
            (member.name for member in self.members), self.over(slice(column, column + 1)).pnl[:, 0]
        )
