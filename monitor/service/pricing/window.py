"""What one day's positions would have gained or lost on each earlier day."""

from typing import NamedTuple

import numpy as np

from monitor.config.settings import Portfolio
from monitor.records import Bools, Dates, Places, Values, as_dates
from monitor.service.analysis.windows import earliest_start, window_starts
from monitor.service.pricing.market import Market
from monitor.service.pricing.positions import Positions, compounded

_FEWEST_FOR_BETA = 20


class Window(NamedTuple):
    """Some positions, and their returns on the days of a period on which they traded."""

    positions: Positions
    dates: Dates
    returns: Values
    """By holding and day: simple returns in the portfolio's currency."""
    is_whole: bool
    """Whether the holdings that have prices for all of the period are at least half of those that have any."""

    @property
    def pnl(self) -> Values:
        """The sum is made in one fixed order, so that it never depends on what else is being priced."""
        return np.asarray(np.einsum("i,is->s", self.positions.exposures, self.returns))

    @property
    def centred_pnl(self) -> Values:
        """Holdings are often chosen for their past returns, and that mean does not come back."""
        pnl = self.pnl
        return pnl - float(pnl.mean())

    @property
    def pnl_by_holding(self) -> Values:
        return self.positions.exposures[:, None] * self.returns


def window_of(market: Market, positions: Positions, settings: Portfolio) -> Window:
    """The window that ends on the positions' day. If nothing in it has prices, it is that day alone."""
    window = settings.model.window
    first, stop = market.after(earliest_start(window, positions.day)), market.after(positions.day)
    columns, kept = _columns(market, positions, settings, first, stop)
    day = as_dates([positions.day])
    if not len(kept) or market.days[columns[kept[-1]]] != day[0]:
        return Window(positions, day, np.zeros((len(positions.lines), 1)), False)
    order = (first_returns := positions.first_returns(market)).argsort()
    sizes = (positions.sizes * positions.is_priced(market))[order].cumsum()
    half_begun = first_returns[order][sizes.searchsorted(sizes[-1] / 2)]
    dates = market.days[columns[kept]]
    (start,), (is_whole,) = window_starts(dates, np.array([len(dates)]), window, half_begun)
    is_whole &= not isinstance(window, int) or half_begun <= dates[start]
    return _priced(market, positions, columns, kept[start:], first)._replace(is_whole=bool(is_whole))


def all_history(market: Market, positions: Positions, settings: Portfolio) -> Window:
    """The positions over every day of the market, later ones too."""
    return _priced(market, positions, *_columns(market, positions, settings, 0, len(market.days)), 0)


def _columns(
    market: Market, positions: Positions, settings: Portfolio, first: int, stop: int
) -> tuple[Places, Places]:
    """The market's columns on which the positions traded, and the places among those of the days that count.

    The last column is taken to be a trading day if anything traded on it. A day is left out if the config
    excludes it, or the return of so much of the gross that the rest would no longer be hedged.
    """
    is_trading = positions.trading_days(market, first, stop)
    is_trading[-1:] |= market.traded[np.append(positions.rows, positions.proxies), stop - 1 : stop].any(
        axis=0
    )
    columns = first + np.flatnonzero(is_trading)
    is_kept = np.ones(len(columns) + 1, bool)
    is_kept[
        columns.searchsorted(first + np.flatnonzero(left_out(market, positions, settings, first, stop)))
    ] = False
    return columns, np.flatnonzero(is_kept[:-1])


def left_out(market: Market, positions: Positions, settings: Portfolio, start: int, stop: int) -> Bools:
    """Whether the positions' P&L is not to be used, on each of these columns of the market."""
    is_left_out = positions.excluded_share(market, start, stop) > settings.max_uncovered
    if settings.exclude:
        is_left_out |= np.isin(
            market.days[start:stop], as_dates(exclusion.date for exclusion in settings.exclude)
        )
    return is_left_out


def _priced(market: Market, positions: Positions, columns: Places, kept: Places, first: int) -> Window:
    """The move of a day on which too little traded falls into the next trading day."""
    if not len(kept):
        return Window(positions, market.days[:0], np.zeros((len(positions.lines), 0)), False)
    start = columns.item(kept[0] - 1) + 1 if kept[0] else max(first, columns.item(0))
    stop = columns.item(-1) + 1
    returns = positions.returns(market, start, stop, fewest_for_beta=_FEWEST_FOR_BETA)
    is_thin = np.ones(stop - start, bool)
    is_thin[columns[kept[0] :] - start] = False
    for column in np.flatnonzero(is_thin).tolist():
        returns[:, column + 1] = compounded(returns[:, column], returns[:, column + 1])
    chosen = columns[kept] - start
    return Window(
        positions,
        market.days[columns[kept]],
        returns if len(chosen) == stop - start else np.ascontiguousarray(returns[:, chosen]),
        False,
    )
