"""The returns of many instruments, side by side on the days on which any of them has one."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import reduce
from typing import NamedTuple

import numpy as np

from monitor.records import Dates, Jump, Observations, Values, as_dates, day_at, place_of
from monitor.service.analysis.suspect_data import SMALLEST_SPLIT
from monitor.service.pricing.directory import Directory, Listing, Route

NO_ROW = 0
"""The row of what has no prices. It never moves, and never trades."""


class Fault(NamedTuple):
    """What is wrong with one series of prices within a window."""

    reason: str
    detail: str
    weight: float
    """How much of a holding's share it leaves uncovered, from 0 to 1."""
    jumps: Sequence[Jump] = ()


def with_a_price(series: Observations, listing: Listing) -> Observations:
    """Without the days whose price is zero or less. The next return spans those, so no move is lost."""
    is_unusable = np.isnan(series.returns) & (series.values <= 0) & (listing.kind == "price")
    return series[~is_unusable] if is_unusable.any() else series


def returns_between(series: Observations, days: Dates) -> Values:
    """A series' return from each of these days to the next. It is NaN where one of its returns there is excluded.

    Before the series begins, and after it ends, it is 0.
    """
    stops = series.dates.searchsorted(days, side="right")
    returns = np.append(series.returns, 0)
    returns[0] = np.nan_to_num(returns[0])
    sums = np.add.reduceat(returns, stops)[:-1]
    return np.where(stops[1:] > stops[:-1], sums, 0)


def _exchange_rate(route: Route, series: Sequence[Observations]) -> Observations:
    """The price of one currency in another, on the days that all the rates of its route have."""
    days = reduce(np.intersect1d, (leg.dates for leg in series))
    levels, returns = np.ones(len(days)), np.zeros(len(days))
    for (_, power), leg in zip(route, series, strict=True):
        levels *= leg.values[leg.dates.searchsorted(days)] ** power
        returns[1:] += power * returns_between(leg, days) if len(days) else 0
    returns[:1] = np.nan
    return Observations(days, levels, returns)


class Market:
    """Each instrument, and each route between two currencies, is one row of the matrices.

    On a day that a row lacks, its return is 0, and its next return holds the move.
    """

    def __init__(
        self, directory: Directory, series: Mapping[str, Observations], routes: Iterable[Route]
    ) -> None:
        self.listings = [Listing(""), *(directory.listings[name] for name in series)]
        self.series = [Observations.none(), *map(with_a_price, series.values(), self.listings[1:])]
        self.rows: dict[str | Route | None, int] = {None: NO_ROW, (): NO_ROW}
        self.rows |= {name: row for row, name in enumerate(series, 1)}
        for route in sorted(routes):
            self._add_route(route)
        self.days: Dates = np.unique(np.concatenate([one.dates for one in self._with_other_dates()]))
        shape = len(self.series), len(self.days)
        self.returns = np.zeros(shape)
        """Simple returns, as fractions."""
        self.traded = np.zeros(shape, bool)
        self.excluded = np.zeros(shape, bool)
        """Where the config has dropped a return, so that the day's move is not known."""
        self.first_returns = as_dates(listing.first_return or date.max for listing in self.listings)
        self.last_dates = as_dates(day_at(one.dates, -1) if len(one) else date.min for one in self.series)
        for row, one in enumerate(self.series):
            self._fill(row, one[place_of(one.dates, self.listings[row].first_return or date.max) :])
        self.has_excluded = np.count_nonzero(self.excluded, axis=1) > 0
        self.has_large_moves = np.array([(np.abs(one.returns) > SMALLEST_SPLIT).any() for one in self.series])
        self.faults: dict[tuple[int, ...], list[Fault]] = {}
        """Those that have been found so far, by row and window."""

    def _add_route(self, route: Route) -> None:
        legs = [self.rows[name] for name, _ in route]
        listings = [self.listings[leg] for leg in legs]
        self.rows[route] = len(self.series)
        self.series.append(_exchange_rate(route, [self.series[leg] for leg in legs]))
        self.listings.append(
            Listing(
                " and ".join(listing.name for listing in listings),
                "price" if all(listing.kind == "price" for listing in listings) else "log_return",
                first_return=max(listing.first_return or date.max for listing in listings),
                calendar=listings[0].calendar,
            )
        )

    def _with_other_dates(self) -> list[Observations]:
        """One series for each set of dates. Most of a market have the same."""
        return list({one.dates.tobytes(): one for one in self.series}.values())

    def _fill(self, row: int, series: Observations) -> None:
        columns = self.days.searchsorted(series.dates)
        is_excluded = np.isnan(series.returns)
        self.traded[row, columns] = True
        self.excluded[row, columns] = is_excluded
        self.returns[row, columns] = np.where(is_excluded, 0, np.expm1(np.minimum(series.returns / 100, 50)))

    def after(self, day: date) -> int:
        """The column of the first day after this one."""
        return int(self.days.view(np.int64).searchsorted(as_dates([day]).view(np.int64)[0], side="right"))

    def price(self, row: int, day: date) -> float:
        """A row's last price up to a day, as it stood before any later split or dividend. NaN if it has none."""
        series, listing = self.series[row], self.listings[row]
        place = place_of(series.dates, date.fromordinal(day.toordinal() + 1)) - 1
        if place < 0 or listing.kind != "price":
            return np.nan
        price, priced_on = series.values.item(place), day_at(series.dates, place)
        for first, last, factor in listing.rescaled:
            if first <= priced_on <= last:
                price /= factor
        return float(price)

    def rate(self, route: Route | None, day: date) -> float:
        """The last rate of a route up to a day. NaN if there is no such route, or no such rate."""
        return np.nan if route is None else self.price(self.rows[route], day) if route else 1.0
