"""Holdings in money at one day's close, each beside the rows of the market that move it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np

from monitor.records import Bools, Dates, Kind, Places, Snapshot, Values
from monitor.service.pricing.directory import whole_unit
from monitor.service.pricing.lookup import Lack, Line
from monitor.service.pricing.market import NO_ROW, Market

_LEAST_TRADING = (
    0.1  # of the gross; a day on which less trades falls into the next, or it would dilute the window
)
_NO_VALUE = Lack("no_value", "has a quantity, but no price on that day to tell its value by; give its value")
_NO_NOTIONAL = Lack(
    "no_value", "is a future whose notional is not known; add a column Notional or Multiplier"
)


@dataclass(frozen=True)
class Positions:
    """Each array has an entry for each of the ``lines``. Amounts are in the portfolio's currency."""

    day: date
    lines: Sequence[Line]
    exposures: Values
    """The amounts that move with prices. One that cannot be told is 0 here, and marked in ``is_unknown``."""
    is_unknown: Bools
    nav: float
    rows: Places
    """Those of its own prices. Foreign cash has that of its exchange rate."""
    proxies: Places
    betas: Values
    """NaN where it is to be estimated."""
    rates: Places
    """The row of the exchange rate that moves it as well."""
    is_home_cash: Bools

    @classmethod
    def of(
        cls,
        market: Market,
        day: date,
        lines: Sequence[Line],
        exposures: Values,
        is_unknown: Bools,
        nav: float,
    ) -> "Positions":
        """A future's notional is not owned, so no exchange rate moves it."""
        row_of = market.rows
        is_cash = np.array([line.kind == Kind.CASH for line in lines], bool)
        instruments = np.array([row_of[line.instrument] for line in lines], np.int64)
        rates = np.array(
            [NO_ROW if line.kind == Kind.FUTURE else row_of[line.route] for line in lines], np.int64
        )
        return cls(
            day,
            lines,
            exposures,
            is_unknown,
            nav,
            np.where(is_cash, rates, instruments),
            np.array([row_of[line.proxy] for line in lines], np.int64),
            np.array([line.beta for line in lines], float),
            np.where(is_cash, NO_ROW, rates),
            np.array([line.is_home_cash for line in lines], bool),
        )

    def on(self, market: Market) -> "Positions":
        """The same amounts beside another market, which has all their instruments."""
        return Positions.of(market, self.day, self.lines, self.exposures, self.is_unknown, self.nav)

    def dated(self, day: date) -> "Positions":
        """The same amounts, taken to be those of another day."""
        return replace(self, day=day)

    @property
    def sizes(self) -> Values:
        """What each adds to the gross. Cash in the portfolio's currency adds nothing."""
        return np.where(self.is_home_cash, 0, np.abs(self.exposures))

    def is_priced(self, market: Market) -> Bools:
        """Whether each has had a return by now, of its own or of its proxy."""
        return np.asarray(self.first_returns(market) <= np.datetime64(self.day))

    def grown(self, day: date, exposures: Values) -> "Positions":
        """The same quantities on a later day, on which they are worth this."""
        return replace(
            self, day=day, exposures=exposures, nav=self.nav + float((exposures - self.exposures).sum())
        )

    def moved_to(self, market: Market, day: date) -> "Positions":
        """The same quantities, at a later day's prices."""
        if day <= self.day:
            return self
        returns = self.returns(market, market.after(self.day), market.after(day))
        return self.grown(day, self.path(returns)[:, -1])

    def path(self, returns: Values) -> Values:
        """The exposures now, and after each of these days' returns."""
        return np.cumprod(np.column_stack([self.exposures, 1 + returns]), axis=1)

    def returns(self, market: Market, start: int, stop: int, *, fewest_for_beta: int | None = None) -> Values:
        """Each holding's simple returns in the portfolio's currency, over some of the market's columns.

        Before its first return, its proxy's stand in. Their beta is the stated one; or else it is estimated from
        the days that both have, if there are ``fewest_for_beta``; or else it is 1.
        """
        returns = market.returns[self.rows, start:stop]
        for index in self._proxied(market, start, stop).tolist():
            row, proxy = self.rows.item(index), self.proxies.item(index)
            stand_in = market.returns[proxy, start:stop]
            first = int(market.days[start:stop].searchsorted(market.first_returns[row]))
            beta = self.betas.item(index)
            if np.isnan(beta):
                both = market.traded[row, start:stop] & market.traded[proxy, start:stop]
                is_enough = fewest_for_beta and np.count_nonzero(both) >= fewest_for_beta
                beta = _beta(returns[index, both], stand_in[both]) if is_enough else 1.0
            returns[index, :first] = beta * stand_in[:first]
        if len(foreign := self.rates.nonzero()[0]):
            returns[foreign] = compounded(returns[foreign], market.returns[self.rates[foreign], start:stop])
        return returns

    def _proxied(self, market: Market, start: int, stop: int) -> Places:
        """The holdings whose proxy stands in on some of these columns."""
        if start >= stop:
            return self.rows[:0]
        return np.flatnonzero(
            (self.proxies != NO_ROW) & (market.first_returns[self.rows] > market.days[start])
        )

    def trading_days(self, market: Market, start: int, stop: int) -> Bools:
        """Whether enough of the holdings that had begun to trade have a price, on each of these columns."""
        traded = market.traded[self.rows, start:stop]
        for index in self._proxied(market, start, stop).tolist():
            is_before = market.days[start:stop] < market.first_returns[self.rows[index]]
            traded[index] |= is_before & market.traded[self.proxies[index], start:stop]
        sizes = np.maximum(self.sizes, np.finfo(float).tiny)
        first_returns = self.first_returns(market)
        order = first_returns.argsort()
        begun = np.append(0, sizes[order].cumsum())[
            first_returns[order].searchsorted(market.days[start:stop], "right")
        ]
        trading = np.einsum("i,is->s", sizes, traded)
        return np.asarray((trading > 0) & (trading >= _LEAST_TRADING * begun))

    def first_returns(self, market: Market) -> Dates:
        """The date of each holding's first return, its proxy's included."""
        return np.minimum(market.first_returns[self.rows], market.first_returns[self.proxies])

    def excluded_share(self, market: Market, start: int, stop: int) -> Values:
        """On each of these columns, the share of the gross whose return the config excludes."""
        if not len(some := np.flatnonzero(market.has_excluded[self.rows] | market.has_excluded[self.rates])):
            return np.zeros(stop - start)
        excluded: Bools = market.excluded[:, start:stop]
        is_excluded = excluded[self.rows[some]] | excluded[self.rates[some]]
        return np.asarray(self.sizes[some] @ is_excluded / (self.sizes.sum() or 1))


def compounded(first: Values, second: Values) -> Values:
    """Two simple returns, one on top of the other. If either is 0, it gives the other to the last bit."""
    return first + second + first * second


def _beta(returns: Values, proxy: Values) -> float:
    centred = proxy - proxy.mean()
    return float((centred * returns).sum() / spread) if (spread := (centred**2).sum()) else 1.0


def positions_of(market: Market, snapshot: Snapshot, lines: Sequence[Line]) -> Positions:
    """A snapshot in money on its own day. A value that the source gives counts for more than a quantity."""
    rate = cache(lambda route: market.rate(route, snapshot.date))
    to_home = np.array([line.value_unit * rate(line.value_route) for line in lines])
    is_future = np.array([line.kind == Kind.FUTURE for line in lines], bool)
    values, stated = snapshot.values * to_home, snapshot.exposures * to_home
    for index in np.flatnonzero(np.isnan(np.where(is_future, stated, values))).tolist():
        line = lines[index]
        price = 1.0 if line.kind == Kind.CASH else market.price(market.rows[line.instrument], snapshot.date)
        price *= np.nan if line.lack else whole_unit(line.currency)[1] * rate(line.route)
        multiplier = snapshot.multipliers.item(index)
        multiplier = 1.0 if np.isnan(multiplier) and not is_future[index] else multiplier
        (stated if is_future[index] else values)[index] = snapshot.quantities[index] * multiplier * price
    values = _by_weight(values, snapshot.weights)
    exposures = np.where(np.isnan(stated) & ~is_future, values, stated)
    # Some statements give a future's notional as its value, though the account does not own that much.
    nav = float(np.nansum(np.where(is_future & (np.abs(values) >= 0.99 * np.abs(exposures)), 0, values)))
    is_unknown = np.isnan(exposures)
    lines = list(lines)
    for index in np.flatnonzero(is_unknown).tolist():
        lack = lines[index].lack or (_NO_NOTIONAL if is_future[index] else _NO_VALUE)
        lines[index] = lines[index]._replace(lack=lack)
    return Positions.of(market, snapshot.date, lines, np.nan_to_num(exposures), is_unknown, nav)


def _by_weight(values: Values, weights: Values) -> Values:
    """Fill in the values that only a weight tells, by what a unit of weight is worth in the other holdings."""
    has_both = ~np.isnan(values + weights)
    if not np.abs(weights[has_both]).sum():
        return values
    return np.where(
        np.isnan(values), weights * np.abs(values[has_both]).sum() / np.abs(weights[has_both]).sum(), values
    )


def key_of(line: Line) -> tuple[object, ...]:
    """It is equal for the holdings of several portfolios that are one and the same, and are priced alike."""
    return (
        line.symbol,
        line.kind,
        line.instrument or "",
        line.proxy or "",
        str(line.beta),
        line.route,
        str(line.lack),
    )


def added_up(market: Market, parts: Sequence[Positions]) -> Positions:
    """Several portfolios' positions of one day, as one. A holding that some have in common is netted."""
    if len(parts) == 1:
        return parts[0]
    totals: dict[tuple[object, ...], tuple[Line, float, bool]] = {}
    for part in parts:
        for line, exposure, is_unknown in zip(
            part.lines, part.exposures.tolist(), part.is_unknown.tolist(), strict=True
        ):
            key = key_of(line)
            first, so_far, was_unknown = totals.get(key, (line, 0.0, False))
            totals[key] = first, so_far + exposure, was_unknown or is_unknown
    kept = [totals[key] for key in sorted(totals)]
    exposures, unknown = (
        np.array([total[1] for total in kept], float),
        np.array([total[2] for total in kept], bool),
    )
    nav = sum(part.nav for part in parts)
    return Positions.of(
        market, max(part.day for part in parts), [total[0] for total in kept], exposures, unknown, nav
    )
