"""Which holdings make up a portfolio's VaR, its P&L or its tails. Each set of shares sums to one."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from monitor.records import Kind, Row, Values
from monitor.service.pricing.book import Day
from monitor.service.pricing.directory import whole_unit
from monitor.service.pricing.lookup import Line
from monitor.service.pricing.window import Window

DECAY = 0.985
"""How much less each earlier day counts in a contribution."""
_VOLATILITY_DECAY = 0.94
MOST_BEHIND = 5
By = Literal["holding", "tag", "currency"]


class Holder(NamedTuple):
    """What a holding is grouped by."""

    holding: str
    tag: str
    currency: str

    @classmethod
    def of(cls, line: Line) -> "Holder":
        return cls(
            line.symbol, line.tag or ("cash" if line.kind == Kind.CASH else ""), whole_unit(line.currency)[0]
        )


class Breakdown(NamedTuple):
    """A portfolio's holdings, their values, and what each gained on each of some days."""

    holders: Sequence[Holder]
    values: Values
    pnl: Values

    @classmethod
    def of_window(cls, window: Window) -> "Breakdown":
        return cls(
            list(map(Holder.of, window.positions.lines)), window.positions.exposures, window.pnl_by_holding
        )

    @classmethod
    def of_day(cls, day: Day) -> "Breakdown":
        """What earned one day's P&L, with the values that it had the day before."""
        holders = [Holder.of(line) for positions, _ in day.earners for line in positions.lines]
        values = [positions.exposures * (place == 0) for place, (positions, _) in enumerate(day.earners)]
        pnl = np.concatenate([pnl for _, pnl in day.earners])
        return cls(holders, np.concatenate(values), pnl[:, None])


def var_shares(pnl: Values) -> Values:
    """Each holding's covariance with the whole over the whole's variance, with more weight on recent days."""
    weights = DECAY ** np.arange(pnl.shape[1])[::-1]
    whole = pnl.sum(axis=0)
    return _shares(pnl @ (weights * (whole - np.average(whole, weights=weights))))


def tail_shares(pnl: Values) -> Values:
    """Each holding's part of the fourth moment of the whole, once each day is divided by the volatility before it.

    That moment is made by the few days on which the portfolio moved far more than was to be expected.
    """
    centred = pnl - pnl.mean(axis=1, keepdims=True)
    whole = centred.sum(axis=0)
    variances = [float(np.mean(whole**2)) or 1.0]
    for move in whole[:-1].tolist():
        variances.append(_VOLATILITY_DECAY * variances[-1] + (1 - _VOLATILITY_DECAY) * move**2)
    return _shares(centred @ (whole**3 / np.square(variances)))


def _shares(parts: Values) -> Values:
    return parts / total if (total := parts.sum()) else np.zeros(len(parts))


def rows_by(by: By, breakdown: Breakdown, contributions: Values) -> list[Row]:
    """Rows of ``name``, ``value``, ``contribution`` and ``share``, the largest contribution first."""
    sums = defaultdict[str, list[float]](lambda: [0.0, 0.0])
    for holder, value, contribution in zip(
        breakdown.holders, breakdown.values.tolist(), contributions.tolist(), strict=True
    ):
        entry = sums[getattr(holder, by) or "(none)"]
        entry[0] += value
        entry[1] += contribution
    total = float(contributions.sum())
    rows = [
        {"name": name, "value": value, "contribution": part, "share": part / total + 0.0 if total else 0.0}
        for name, (value, part) in sums.items()
    ]
    return sorted(rows, key=lambda row: (-row["share"], row["name"]))


def largest_losses(names: Iterable[str], pnl: Values) -> list[Row]:
    """The ``name`` and ``pnl`` of the holdings that lost the most. A name that comes twice is added up."""
    sums = defaultdict[str, float](float)
    for name, gain in zip(names, pnl.tolist(), strict=True):
        sums[name] += gain
    return [
        {"name": name, "pnl": sums[name]}
        for name in sorted(sums, key=sums.__getitem__)[:MOST_BEHIND]
        if sums[name] < 0
    ]


def losers_of(day: Day) -> list[Row]:
    """The holdings that lost the most on one day."""
    breakdown = Breakdown.of_day(day)
    return largest_losses((holder.holding for holder in breakdown.holders), breakdown.pnl[:, 0])


def behind_the_tails(window: Window) -> list[Row]:
    """The ``name`` and ``share`` of the holdings that have the most part in a window's tails."""
    breakdown = Breakdown.of_window(window)
    rows = rows_by("holding", breakdown, tail_shares(breakdown.pnl))[:MOST_BEHIND]
    return [{"name": row["name"], "share": row["share"]} for row in rows if row["share"] > 0]
