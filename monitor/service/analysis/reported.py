"""Set a reported VaR beside the P&L or the returns that it is for."""

from dataclasses import replace

import numpy as np

from monitor.feeds.files.dates.trading_days import SATURDAY, weekdays
from monitor.records import Doubt, Observations, ReportedTerms, ReportedValues, Values
from monitor.service.analysis.reported_doubts import doubts_about_var
from monitor.service.analysis.watch import Watch, on_days, union

_LONGEST_BREAK = np.timedelta64(10, "D")
_FEWEST_WEEKEND_DAYS = 4
_ACCRUAL = 0.05  # of a weekday's usual move


def reported_watch(
    values: ReportedValues,
    terms: ReportedTerms,
    observations: Observations,
    kind: str,
    sign: int,
    sign_doubt: str | None = None,
) -> Watch:
    """Every day that has a P&L or a VaR, from the first for which both have begun to the last P&L.

    ``sign_doubt`` is what the heading of the P&L's column has raised.
    """
    observations = _without_accruals(observations)
    values = _of_trading_days(values, observations)
    calendar = union(observations.dates, values.dates)
    timely, covered = values, values.dates
    if terms.dated == "computed":
        covered = np.append(calendar, np.datetime64("NaT", "D"))[calendar.searchsorted(covered) + 1]
        is_next = covered - values.dates <= _LONGEST_BREAK
        timely, covered = values[is_next], covered[is_next]
    returns = observations.with_returns()
    dates = calendar[:0]
    if len(returns) and len(covered):
        dates = union(returns.dates, covered)
        first = dates.searchsorted(max(returns.dates[0], covered[0]))
        dates = dates[first : dates.searchsorted(returns.dates[-1], side="right")]
    made_on = calendar[calendar.searchsorted(dates) - 1]
    if len(dates) and dates[0] == calendar[0]:
        made_on[0] = np.busday_offset(dates[0], -1, roll="forward")
    (losses,) = on_days(dates, returns.dates, -sign * _gains(returns, kind))
    var, es = on_days(dates, covered, terms.factor * timely.var, terms.factor * timely.es)
    watch = Watch(terms.model, terms.level, made_on, dates, losses, var, es, 1, terms.count_missing)
    of_heading = [Doubt("heading", sign_doubt)] if sign_doubt else []
    awaits_var = not (len(dates) and values.dates[-1] >= dates[-1])
    return replace(
        watch, doubts=(*doubts_about_var(watch, values, terms), *of_heading), awaits_var=awaits_var
    )


def _without_accruals(observations: Observations) -> Observations:
    """A system that runs every day books a little interest on weekends. That makes no trading day of them."""
    is_weekend = weekdays(observations.dates) >= SATURDAY
    if not _FEWEST_WEEKEND_DAYS <= np.count_nonzero(is_weekend) < len(observations) / 2:
        return observations
    sizes = np.nan_to_num(np.abs(observations.returns))
    usual = np.median(sizes[~is_weekend])
    if np.median(sizes[is_weekend]) >= _ACCRUAL * usual:
        return observations
    return observations[~is_weekend | (sizes > 5 * _ACCRUAL * usual)]


def _of_trading_days(values: ReportedValues, observations: Observations) -> ReportedValues:
    """A system that runs every day gives a VaR on weekends too. Those are no trading days unless they have a P&L."""
    is_weekend = weekdays(values.dates) >= SATURDAY
    if not np.count_nonzero(is_weekend):
        return values
    return values[~is_weekend | np.isin(values.dates, observations.dates)]


def _gains(seen: Observations, kind: str) -> Values:
    """A VaR in percent is a share of the position. So it is set against simple returns, unless logs were given."""
    if kind == "price":
        return np.round(100 * np.expm1(seen.returns / 100), 10)  # so that a fall to 98 is no more than 2%
    if kind != "simple_return":
        return seen.returns
    are_fractions = np.abs(seen.returns).sum() > 10 * np.abs(seen.values).sum()
    return seen.values * (100 if are_fractions else 1)
