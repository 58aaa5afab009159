"""Set a reported VaR beside the P&L or the returns that it is for."""

import math
from statistics import NormalDist

import numpy as np

from monitor.alerts.phrases import amount
from monitor.records import Dates, Observations, ReportedTerms, ReportedValues, Values
from monitor.service.analysis.watch import Watch

_LONGEST_BREAK = np.timedelta64(10, "D")
_FITTING = (0.2, 8)  # times the usual VaR of the P&L; a bank's own is often two or three times it
_FEWEST_FOR_SCALE = 10


def reported_watch(
    values: ReportedValues, terms: ReportedTerms, observations: Observations, kind: str, sign: int
) -> Watch:
    """Every day that has a P&L or a VaR, from the first for which both have begun to the last P&L."""
    calendar = _union(observations.dates, values.dates)
    covered = values.dates
    if terms.dated == "computed":
        covered = np.append(calendar, np.datetime64("NaT", "D"))[calendar.searchsorted(covered) + 1]
        is_next = covered - values.dates <= _LONGEST_BREAK
        values, covered = values[is_next], covered[is_next]
    returns = observations.with_returns()
    dates = calendar[:0]
    if len(returns) and len(covered):
        dates = _union(returns.dates, covered)
        first = dates.searchsorted(max(returns.dates[0], covered[0]))
        dates = dates[first : dates.searchsorted(returns.dates[-1], side="right")]
    made_on = calendar[calendar.searchsorted(dates) - 1]
    if len(dates) and dates[0] == calendar[0]:
        made_on[0] = np.busday_offset(dates[0], -1, roll="forward")
    (losses,) = _on(dates, returns.dates, -sign * _gains(returns, kind))
    var, es = _on(dates, covered, terms.factor * values.var, terms.factor * values.es)
    return Watch(
        terms.model, terms.level, made_on, dates, losses, var, es, counts_missing=terms.count_missing
    )


def _union(first: Dates, second: Dates) -> Dates:
    """The dates that either has, in order. Both are in order already, which a stable sort makes use of."""
    both = np.sort(np.concatenate([first, second]).view(np.int64), kind="stable")
    is_first = np.ones(len(both), bool)
    is_first[1:] = both[1:] != both[:-1]
    return both[is_first].view("datetime64[D]")


def _on(dates: Dates, given_dates: Dates, *given: Values) -> list[Values]:
    """Each of the given columns on these dates, with NaN where it has no value."""
    if not len(given_dates):
        return [np.full(len(dates), np.nan) for _ in given]
    days, given_days = dates.view(np.int64), given_dates.view(np.int64)
    places = np.minimum(given_days.searchsorted(days), len(given_days) - 1)
    is_given = given_days[places] == days
    return [np.where(is_given, values[places], np.nan) for values in given]


def _gains(seen: Observations, kind: str) -> Values:
    """A VaR that comes with simple returns is of those, so they are taken as they are, in percent."""
    if kind != "simple_return":
        return seen.returns
    are_fractions = np.abs(seen.returns).sum() > 10 * np.abs(seen.values).sum()
    return seen.values * (100 if are_fractions else 1)


def _median(values: Values) -> float:
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def scale_warning(watch: Watch) -> str | None:
    """A sentence if the VaR seems to be in other units than the P&L, and else None."""
    has_both = ~np.isnan(watch.losses + watch.var) & (watch.losses != 0)
    if np.count_nonzero(has_both) < _FEWEST_FOR_SCALE:
        return None
    # The median move of a fat-tailed series is about half its standard deviation.
    usual = 1.8 * _median(np.abs(watch.losses[has_both])) * NormalDist().inv_cdf(watch.level)
    if _FITTING[0] <= (ratio := _median(watch.var[has_both]) / usual) <= _FITTING[1]:
        return None
    mend = (
        f", or set scale, perhaps to {10.0 ** -round(math.log10(ratio)):g} times what it is" if ratio else ""
    )
    return (
        f"its scale does not fit the P&L: it is about {amount(ratio * usual, 2)}, where the daily moves suggest about "
        f"{amount(usual, 2)}; check the column and its units{mend}"
    )
