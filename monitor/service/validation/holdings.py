"""Portfolios of holdings on real prices: today's holdings priced over the window, against the book's own past P&L.

Each market is held in four ways. The VaR is the ensemble's at 99%, on windows of two years.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from monitor.alerts.phrases import counted
from monitor.config.method import recommended_method
from monitor.config.settings import Portfolio
from monitor.records import Bools, Dates, Observations, Pull, Snapshot, Values
from monitor.service.analysis.series import Series, roll
from monitor.service.analysis.window_sets import WindowSet, compute_results
from monitor.service.pricing.directory import Listing
from monitor.service.pricing.given import GivenPrices
from monitor.service.pricing.market import returns_between
from monitor.service.pricing.priced_days import PricedDays
from monitor.service.validation.study import Finding, StudyContext, mean, share

LEVEL, P = 0.99, 0.01
_METHOD = recommended_method(levels=[LEVEL])
_YEAR, _MONTH = 250, 21
_FEWEST_SERIES, _FEWEST_DAYS, _QUICK_DAYS = 3, 1250, 1500

Plan = dict[int, Values]
"""The values to hold, by the place of each day on which they are set."""


def _buy_and_hold(returns: Values, _: np.random.Generator) -> Plan:
    return {_YEAR: np.ones(len(returns))}


def _desk(returns: Values, rng: np.random.Generator) -> Plan:
    """Each position wanders around a small long one, and keeps nine tenths of its distance from day to day."""
    distance, plan = rng.standard_normal(len(returns)), {}
    for day in range(_YEAR, returns.shape[1]):
        distance = 0.9 * distance + np.sqrt(1 - 0.9**2) * rng.standard_normal(len(returns))
        plan[day] = 0.5 + distance
    return plan


def _ranked(returns: Values, shorts: float) -> Plan:
    """Each month, buy the third that gained most over a year, and sell ``shorts`` of the third that gained least."""
    third, plan = max(len(returns) // 3, 1), {}
    for day in range(_YEAR, returns.shape[1], _MONTH):
        order = returns[:, day - _YEAR + 1 : day + 1].sum(axis=1).argsort()
        plan[day] = np.zeros(len(returns))
        plan[day][order[-third:]], plan[day][order[:third]] = 1.0, -shorts
    return plan


WAYS: dict[str, Callable[[Values, np.random.Generator], Plan]] = {
    "buy and hold": _buy_and_hold,
    "a desk that trades daily": _desk,
    "momentum": lambda returns, _: _ranked(returns, 0),
    "long-short": lambda returns, _: _ranked(returns, 1),
}


class _Market(NamedTuple):
    name: str
    days: Dates
    returns: Values
    """Percent log returns, by series and day."""


class _Record(NamedTuple):
    """One market held in one way, over the days on which both VaRs exist."""

    way: str
    hits: Bools
    hits_of_own_pnl: Bools
    loss_ratio: float
    """The quantile loss of today's holdings over that of the book's own past P&L."""


def on_real_data(context: StudyContext) -> Iterator[Finding]:
    """The standard errors treat days, or books, as independent, so they are on the small side."""
    markets = [
        market for item in context.markets.items() if (market := _on_common_days(*item, context.quick))
    ]
    tasks = [(market, way) for market in markets for way in WAYS]
    records = context.each(lambda task: _record(*task, context.rng(f"holdings {task[1]}", 0)), tasks)
    hits = np.concatenate([record.hits for record in records])
    yield Finding(f"days in {counted(len(markets), 'market')}, held in {len(WAYS)} ways", len(hits))
    yield Finding("% above the 99% VaR: today's holdings", *share(hits), 1.0, (0.9, 1.12))
    for way in WAYS:
        yield Finding(
            f"  {way}", *share(np.concatenate([one.hits for one in records if one.way == way])), 1.0
        )
    own_pnl = np.concatenate([record.hits_of_own_pnl for record in records])
    yield Finding("% above the 99% VaR: the book's own past P&L", *share(own_pnl), 1.0)
    ratios = np.array([record.loss_ratio for record in records])
    yield Finding("quantile loss of today's holdings against the book's own P&L", *mean(ratios), None, (0, 1))
    for way in WAYS:
        yield Finding(f"  {way}", float(np.mean([one.loss_ratio for one in records if one.way == way])))


def _on_common_days(name: str, series: Mapping[str, Series], quick: bool) -> _Market | None:
    """The series that are nearly as long as the longest, on the days that all of those have."""
    longest = max(len(one.dates) for one in series.values())
    kept = [one for one in series.values() if len(one.dates) >= 0.8 * longest and one.units == "percent"]
    if (
        len(kept) < _FEWEST_SERIES
        or len(days := reduce(np.intersect1d, (one.dates for one in kept))) < _FEWEST_DAYS
    ):
        return None
    days = days[-_QUICK_DAYS:] if quick else days
    returns = [returns_between(Observations(one.dates, one.returns, one.returns), days) for one in kept]
    return _Market(name, days[1:], np.array(returns))


def _record(market: _Market, way: str, rng: np.random.Generator) -> _Record:
    prices, symbols = GivenPrices(), [str(number) for number in range(len(market.returns))]
    for symbol, returns in zip(symbols, market.returns, strict=True):
        prices.add(Listing(symbol), Pull(Observations(market.days, returns, returns), "log_return"))
    days = market.days.tolist()
    held = [
        Snapshot.of(days[day], symbols=symbols, values=values)
        for day, values in WAYS[way](market.returns, rng).items()
    ]
    settings = Portfolio(name=way, holdings_late_after=False)
    priced = PricedDays.of(prices.book(settings, [(settings, held)]))
    pnl = np.array([day.pnl for day in priced.days[1:]])
    own = roll(Series(market.days[-len(pnl) :], pnl, "own"), _METHOD).forecasts["ensemble", LEVEL][0][:-1]
    windows = WindowSet.of_valuations("", priced.valuations[-len(own) - 1 : -1])
    ours = np.concatenate(
        [compute_results([part], _METHOD).forecasts["ensemble", LEVEL][0] for part in windows.split()]
    )
    is_known, losses = ~np.isnan(ours + own), -pnl[-len(own) :]
    # A book that has grown would count for more, so each day's loss is taken as a share of that day's gross.
    gross = np.array([valuation.labels["gross"] for valuation in priced.valuations[-len(own) - 1 : -1]])
    scores = [np.mean((((losses > var) - P) * (losses - var) / gross)[is_known]) for var in (ours, own)]
    return _Record(way, (losses > ours)[is_known], (losses > own)[is_known], float(scores[0] / scores[1]))
