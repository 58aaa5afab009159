"""Set a reported VaR beside the P&L or the returns that it is for."""

import math
from statistics import NormalDist

import numpy as np

from monitor.alerts.phrases import amount
from monitor.records import Dates, Observations, ReportedTerms, ReportedValues, Values
from monitor.service.analysis.outcomes import Outcomes

_LONGEST_BREAK = np.timedelta64(10, "D")
_FITTING = (0.2, 8)  # times the usual VaR of the P&L; a bank's own is often two or three times it
_FEWEST_FOR_SCALE = 10


def reported_outcomes(
    values: ReportedValues, terms: ReportedTerms, seen: Observations, kind: str, sign: int
) -> Outcomes:
    """Every day that has a P&L or a VaR, from the first for which both have begun to the last P&L."""
    calendar, covered = np.union1d(seen.dates, values.dates), values.dates
    if terms.dated == "computed":
        covered = np.append(calendar, np.datetime64("NaT", "D"))[np.searchsorted(calendar, covered) + 1]
        is_next = covered - values.dates <= _LONGEST_BREAK
        values, covered = values[is_next], covered[is_next]
    seen = seen.with_returns()
    dates = calendar[:0]
    if len(seen) and len(covered):
        dates = np.union1d(seen.dates, covered)
        dates = dates[(dates >= max(seen.dates[0], covered[0])) & (dates <= seen.dates[-1])]
    place = np.searchsorted(calendar, dates)
    made_on = np.where(place > 0, calendar[place - 1], np.busday_offset(dates, -1, roll="forward"))
    losses = _on(dates, seen.dates, -sign * _gains(seen, kind))
    var, es = (_on(dates, covered, terms.factor * own) for own in (values.var, values.es))
    return Outcomes(
        terms.model, terms.level, made_on, dates, losses, var, es, counts_missing=terms.count_missing
    )


def _on(dates: Dates, own_dates: Dates, values: Values) -> Values:
    found, is_wanted = np.full(len(dates), np.nan), np.isin(own_dates, dates)
    found[np.searchsorted(dates, own_dates[is_wanted])] = values[is_wanted]
    return found


def _gains(seen: Observations, kind: str) -> Values:
    """A VaR that comes with simple returns is of those, so they are taken as they are, in percent."""
    if kind != "simple_return":
        return seen.returns
    are_fractions = np.abs(seen.returns).sum() > 10 * np.abs(seen.values).sum()
    return seen.values * (100 if are_fractions else 1)


def scale_warning(outcomes: Outcomes) -> str | None:
    """If the VaR seems to be in other units than the P&L."""
    both = outcomes[~np.isnan(outcomes.losses + outcomes.var) & (outcomes.losses != 0)]
    if len(both) < _FEWEST_FOR_SCALE:
        return None
    # The median move of a fat-tailed series is about half its standard deviation.
    usual = 1.8 * float(np.median(np.abs(both.losses))) * NormalDist().inv_cdf(outcomes.level)
    if _FITTING[0] <= (ratio := float(np.median(both.var)) / usual) <= _FITTING[1]:
        return None
    mend = (
        f", or set scale, perhaps to {10.0 ** -round(math.log10(ratio)):g} times what it is" if ratio else ""
    )
    return (
        f"its scale does not fit the P&L: it is about {amount(ratio * usual, 2)}, where the daily moves suggest about "
        f"{amount(usual, 2)}; check the column and its units{mend}"
    )
