"""Test windows of returns: fit, K_n and the other diagnostics, VaR and ES."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from monitor.stats.arrays import Bools, Columns, Floats, Ints, Windows
from monitor.stats.fitting.fitted_model import FittedModel
from monitor.stats.fitting.maximum_likelihood import fit
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.fitting.summits import Summits
from monitor.stats.goodness_of_fit.critical_values import judge_jarque_bera, judge_kn
from monitor.stats.goodness_of_fit.li_mak import LAGS
from monitor.stats.model import MIN_RESIDUALS, Plan
from monitor.stats.risk.guards import Forecasts, guard_flags
from monitor.stats.risk.models import var_model

MAX_ZERO_SHARE = 0.05
LI_MAK_SIGNIFICANCE = 0.05

# glibc hands freed blocks back to the system until it has seen a large one, and faulting a block's
# arrays in again costs an eighth of the time. This array is never touched, so it takes no memory.
np.empty(30 << 20, np.uint8)


class WindowStatistics(NamedTuple):
    """Each array has an entry for each window. Where ``status`` is not "ok" that is NaN, None or False.

    A VaR model that needs no fit still has figures where the fit did not converge.
    """

    columns: Columns
    flags: dict[str, Bools]
    forecasts: dict[tuple[str, float], tuple[Floats, Floats]]
    """VaR and ES, by VaR model and level."""


def window_statistics(windows: Windows, plan: Plan) -> WindowStatistics:
    """A window's figures depend on its own returns alone. Memory grows with windows times their length."""
    n = np.maximum(windows.stop - windows.start - plan.model.lag, 0)
    scaled = ScaledWindows.of(windows, plan.model)
    status = np.where(n < MIN_RESIDUALS, "too_short", np.where(scaled.scale > 0, "ok", "flat")).astype(object)
    tried = np.flatnonzero(status == "ok")
    if not tried.size:
        return WindowStatistics({"n": n, "status": status}, {}, {})

    scaled = scaled.select(status == "ok")
    summits = fit(scaled, plan.model)
    fitted = FittedModel.at_best(scaled, plan.model, summits)
    status[tried[~fitted.converged]] = "not_converged"
    columns, flags = _tests(scaled, fitted, plan)
    flags["rival_optimum"] = _is_disputed(scaled, summits, columns["rejected"], plan)
    columns = {name: _spread(values, tried, fitted.converged, n.size) for name, values in columns.items()}
    flags = {name: _spread(raised, tried, fitted.converged, n.size, False) for name, raised in flags.items()}
    if not plan.var_models:
        return WindowStatistics({"n": n, "status": status, **columns}, flags, {})

    def day_before(which: Bools) -> Forecasts:
        returns, start, stop = windows.select(tried[which])
        shorter = ScaledWindows.of(Windows(returns, start, stop - 1), plan.model)
        found = {key: (np.full(len(start), np.nan), np.full(len(start), np.nan)) for key in risk.forecasts}
        if (varies := shorter.scale > 0).any():
            shorter = shorter.select(varies)
            for key, (var, es) in _risk(shorter, FittedModel.of(shorter, plan.model), plan).forecasts.items():
                found[key][0][varies], found[key][1][varies] = var, es
        return found

    risk, every = _risk(scaled, fitted, plan), np.ones(tried.size, bool)
    columns |= {name: _spread(values, tried, every, n.size) for name, values in risk.columns.items()}
    risk_flags = risk.flags | guard_flags(scaled, risk.forecasts, plan, day_before)
    flags |= {name: _spread(raised, tried, every, n.size, False) for name, raised in risk_flags.items()}
    forecasts = {
        key: (_spread(var, tried, every, n.size), _spread(es, tried, every, n.size))
        for key, (var, es) in risk.forecasts.items()
    }
    return WindowStatistics({"n": n, "status": status, **columns}, flags, forecasts)


def _spread(values: NDArray[Any], tried: Ints, kept: Bools, count: int, blank: object = None) -> NDArray[Any]:
    """From the windows that were tried to all of them."""
    if tried.size == count and kept.all():
        return values
    full = np.full(count, np.nan if values.dtype == float else blank)
    full[tried[kept]] = values[kept]
    return full


def _risk(scaled: ScaledWindows, fitted: FittedModel, plan: Plan) -> WindowStatistics:
    found = WindowStatistics({}, {}, {})
    for name in plan.var_models:
        model = var_model(name)
        by_level, columns, flags = model.forecast(scaled, fitted, plan)
        kept = fitted.converged | (not model.needs_fit)
        found.columns.update({key: np.where(kept, values, np.nan) for key, values in columns.items()})
        found.flags.update({key: raised & kept for key, raised in flags.items()})
        for level, (var, es) in by_level.items():
            found.forecasts[name, level] = np.where(kept, var, np.nan), np.where(kept, es, np.nan)
    highest = [found.forecasts[name, max(plan.levels)][0] for name in plan.var_models]
    found.flags["var_not_positive"] = np.fmin.reduce(highest) <= 0
    return found


def _verdict(fitted: FittedModel, plan: Plan) -> Columns:
    rank = fitted.at_optimum.rank
    return judge_kn(fitted.test.kn, rank, fitted.dof, plan.model, plan.critical_values, plan.significance)


def _is_disputed(scaled: ScaledWindows, summits: Summits, rejected: Bools, plan: Plan) -> Bools:
    """Whether K_n gives the opposite verdict at another optimum of nearly equal height."""
    is_disputed, is_rival = np.zeros(rejected.size, bool), summits.converged[:, 1:]
    windows = is_rival.nonzero()[0]
    if windows.size:
        theta = summits.theta[:, 1:][is_rival]
        rivals = FittedModel.at(scaled.take(windows), plan.model, theta, is_rival[is_rival])
        disagrees = rivals.converged & (_verdict(rivals, plan)["rejected"] != rejected[windows])
        is_disputed[windows[disagrees]] = True
    return is_disputed


def _tests(scaled: ScaledWindows, fitted: FittedModel, plan: Plan) -> tuple[Columns, dict[str, Bools]]:
    at_optimum, kn = fitted.at_optimum, fitted.test.kn
    columns: Columns = {
        **fitted.parameters(),
        "loglik": fitted.loglik,
        "persistence": fitted.persistence,
        "fourth_moment": fitted.fourth_moment(),
        "mean": fitted.next_mean,
        "volatility": fitted.next_volatility,
        "kn": kn,
        "r": at_optimum.rank,
        **_verdict(fitted, plan),
        "jb": at_optimum.jb,
        **judge_jarque_bera(at_optimum.jb, fitted.n),
    }
    clustered = np.zeros(kn.size, dtype=bool)
    for lags, qm in zip(LAGS, at_optimum.qm.T, strict=True):
        p_value = np.maximum(chdtrc(lags, qm), np.finfo(float).tiny)
        columns |= {f"qm{lags}": qm, f"qm{lags}_p_value": p_value}
        clustered |= p_value < LI_MAK_SIGNIFICANCE / len(LAGS)
    return columns, {
        "zero_returns": scaled.zero_share > MAX_ZERO_SHARE,
        "li_mak": clustered,
        **fitted.flags(),
    }
