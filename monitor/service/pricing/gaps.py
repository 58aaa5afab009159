"""Name each holding whose risk is not measured from good prices of its own, with its share of the gross."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.records import Bools, Dates, Gap, Jump, Observations, Places, day_at, doubted, percent, place_of
from monitor.service.analysis import doubts
from monitor.service.analysis.lateness import holiday_caveat, sessions_between
from monitor.service.analysis.suspect_data import possible_errors
from monitor.service.analysis.usability import move_of
from monitor.service.analysis.window_sets import WindowSet
from monitor.service.pricing.directory import Listing
from monitor.service.pricing.market import NO_ROW, Fault, Market
from monitor.service.pricing.window import Window

_RECENT = 20  # days for which a move of a split's size is named
_JITTER = 1e-7
_MOST_NAMED = 4


def faults_of(listing: Listing, series: Observations, dates: Dates, tolerance: int) -> Iterator[Fault]:
    """Those that show by the last of a window's ``dates``. ``tolerance`` is the sessions that a price may lag."""
    day = day_at(dates, -1)
    known = series[: series.dates.searchsorted(dates[-1], side="right")]
    if lacking := place_of(dates, listing.first_return or date.max):
        since = f"returns only from {listing.first_return}" if lacking < len(dates) else "no returns yet"
        yield Fault("new", f"has {since}; supply more history, or set a proxy", lacking / len(dates))
    if not len(known):
        return
    last = day_at(known.dates, -1)
    if sessions_between(last, day, listing.calendar) > tolerance:
        mend = "if it is delisted, take it out, and if its market is closed, set its calendar"
        caveat = holiday_caveat(listing.calendar, last, day)
        yield Fault("stale", f"has had no price since {last}{caveat}; {mend}", 1.0)
    within = known[known.dates.searchsorted(dates[0]) :].with_returns()
    if len(within) < 3:
        return
    window = WindowSet(
        "", within.dates, within.returns, np.array([0]), np.array([len(within)]), listing.is_in_percent
    )
    for moved in doubts.frozen_since(window, within.values).values():
        if sessions_between(moved, day, listing.calendar) > tolerance:
            yield Fault("frozen", f"has only repeated its price of {moved}; check its source", 1.0)
    yield from _suspect_moves(listing, window)


def _suspect_moves(listing: Listing, window: WindowSet) -> Iterator[Fault]:
    """A doubted jump leaves the holding uncovered. A move that only has the size of a split is just named."""
    units = "percent" if listing.is_in_percent else "own"
    if jumps := doubted(doubts.jumps(window).get(0, ()), listing.accepted):
        named = [jump._replace(member=listing.name) for jump in jumps]
        yield Fault("suspect", f"has a suspect price: {move_of(jumps[0], units)}", 1.0, named)
        return
    if not listing.is_in_percent:
        return
    is_named = possible_errors(window.returns)["possible_split"]
    is_named[:-_RECENT] = False
    is_named |= doubts.is_twofold(window.returns)
    moves = [
        Jump(day_at(window.dates, place), window.returns.item(place)) for place in np.flatnonzero(is_named)
    ]
    for move in doubted(moves, listing.accepted)[-1:]:
        mend = "if that is a split or another company, exclude that return"
        yield Fault("suspect", f"has a suspect price: {move_of(move, units)}; {mend}", 0.0)


class Findings(NamedTuple):
    """What is doubtful in one window of a portfolio of holdings."""

    gaps: list[Gap]
    jumps: list[Jump]
    """The doubted moves that are worth more to the portfolio than its usual day."""
    uncovered: float
    """The share of the gross that is not covered. A holding with several gaps counts once."""


def findings_in(market: Market, window: Window, tolerance: int) -> Findings:
    positions = window.positions
    sizes = positions.sizes
    shares = sizes / (sizes.sum() or 1)
    is_held = (sizes > 0) | positions.is_unknown
    is_doubtful = _may_have_faults(market, window, positions.rows) | _may_have_faults(
        market, window, positions.rates
    )
    is_doubtful |= positions.rows == NO_ROW
    is_doubtful |= np.array([line.lack is not None for line in positions.lines], bool)
    gaps, jumps, uncovered = [], [], np.zeros(len(sizes))
    for index in np.flatnonzero(is_held & is_doubtful).tolist():
        line, share = positions.lines[index], None if positions.is_unknown[index] else shares.item(index)
        for fault in _faults_of_holding(market, window, index, tolerance):
            gaps.append(Gap(line.symbol, fault.reason, share, share and share * fault.weight, fault.detail))
            uncovered[index] = max(uncovered[index], shares[index] * fault.weight)
            effects = (sizes[index] * math.expm1(min(abs(jump.size), 5000) / 100) for jump in fault.jumps)
            usual = np.abs(window.pnl).mean() if fault.jumps else 0
            jumps += [jump for jump, effect in zip(fault.jumps, effects, strict=True) if effect > usual]
    return Findings(largest_first(gaps), jumps, float(uncovered.sum()))


def _may_have_faults(market: Market, window: Window, rows: Places) -> Bools:
    """A quick test of many rows, which spares most of them `faults_of`."""
    stop = market.after(window.positions.day)
    recent = np.abs(market.returns[rows, max(stop - 2, 0) : stop])
    is_still = (recent <= 2 * _JITTER).all(axis=1)
    is_new = market.first_returns[rows] > window.dates[0]
    return np.asarray((rows != NO_ROW) & (is_still | is_new | market.has_large_moves[rows]))


def _faults_of_holding(market: Market, window: Window, index: int, tolerance: int) -> Iterable[Fault]:
    positions = window.positions
    line, row, proxy, rate = (
        positions.lines[index],
        *(rows.item(index) for rows in (positions.rows, positions.proxies, positions.rates)),
    )
    if line.lack:
        yield Fault(*line.lack, 1.0)
        return

    def faults(row: int) -> list[Fault]:
        """Many portfolios hold the same instrument over the same window, so the market remembers them."""
        key = row, hash(window.dates.tobytes()), tolerance
        if key not in market.faults:
            market.faults[key] = list(
                faults_of(market.listings[row], market.series[row], window.dates, tolerance)
            )
        return market.faults[key]

    others = {"exchange rate": rate}
    for fault in faults(row) if row != NO_ROW else [Fault("new", "has no prices", 1.0)]:
        if fault.reason == "new" and proxy != NO_ROW:
            others["proxy"] = proxy
            yield Fault("proxied", f"{fault.detail.partition(';')[0]}, so {line.proxy} stands in for it", 0.0)
        else:
            yield fault
    for role, other in others.items():
        for fault in faults(other) if other != NO_ROW else ():
            yield fault._replace(
                detail=f"rests on the {role} {market.listings[other].name}, which {fault.detail}"
            )


def largest_first(gaps: Iterable[Gap]) -> list[Gap]:
    """Those that leave the most uncovered come first, and one of unknown size before all."""
    return sorted(
        gaps, key=lambda gap: (-1, 0) if gap.uncovered is None else (-gap.uncovered, -(gap.share or 0))
    )


def doubt_about_gaps(gaps: Sequence[Gap], share: float, most: float) -> str | None:
    """Why a VaR with these gaps must not be used: the ``share`` that is not covered is above ``most``, or may be."""
    counted = [gap for gap in gaps if gap.uncovered != 0]
    if unknown := [gap for gap in counted if gap.share is None and most < 1]:
        return f"{unknown[0]}" + (f" (and so for {len(unknown) - 1:,} more)" if unknown[1:] else "")
    if share <= most + 1e-12:
        return None
    others = [f"{gap.name} ({percent(gap.share or 0)})" for gap in counted[1:_MOST_NAMED]]
    others += [f"{len(counted) - _MOST_NAMED:,} more"] if counted[_MOST_NAMED:] else []
    also = f"; the others are {', '.join(others)}" if others else ""
    return f"{percent(share)} of the gross is not covered, and max_uncovered allows {percent(most)}: {counted[0]}{also}"
