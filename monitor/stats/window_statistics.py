"""Test windows of returns: fit, K_n and the other diagnostics, VaR and ES."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from monitor.stats.arrays import Bools, Columns, Floats, Windows
from monitor.stats.fitting.fitted_model import FittedModel
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.goodness_of_fit.critical_values import judge_jarque_bera, judge_kn
from monitor.stats.goodness_of_fit.li_mak import LAGS
from monitor.stats.model import MIN_RESIDUALS, Plan
from monitor.stats.risk.models import var_model

MAX_ZERO_SHARE = 0.05
LI_MAK_SIGNIFICANCE = 0.05

# glibc hands freed blocks back to the system until it has seen a large one, and faulting a block's
# arrays in again costs an eighth of the time. This array is never touched, so it takes no memory.
np.empty(30 << 20, np.uint8)


class WindowStatistics(NamedTuple):
    """Each array has an entry for each window. Where ``status`` is not "ok" that is NaN, None or False."""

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
    fitted = FittedModel.of(scaled, plan.model)
    columns, flags, forecasts = _statistics_of(scaled, fitted, plan)
    status[tried[~fitted.converged]] = "not_converged"
    if tried.size == n.size and fitted.converged.all():
        return WindowStatistics({"n": n, "status": status, **columns}, flags, forecasts)

    def spread(values: Floats | Bools, blank: object) -> Floats:
        full = np.full(n.size, blank)
        full[tried[fitted.converged]] = values[fitted.converged]
        return full

    measured = {key: spread(v, np.nan if v.dtype == float else None) for key, v in columns.items()}
    return WindowStatistics(
        {"n": n, "status": status, **measured},
        {name: spread(raised, False).astype(bool) for name, raised in flags.items()},
        {key: (spread(var, np.nan), spread(es, np.nan)) for key, (var, es) in forecasts.items()},
    )


def _statistics_of(scaled: ScaledWindows, fitted: FittedModel, plan: Plan) -> WindowStatistics:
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
        **judge_kn(kn, at_optimum.rank, fitted.dof, plan.model, plan.critical_values, plan.significance),
        "jb": at_optimum.jb,
        **judge_jarque_bera(at_optimum.jb, fitted.n),
    }
    clustered = np.zeros(kn.size, dtype=bool)
    for lags, qm in zip(LAGS, at_optimum.qm.T, strict=True):
        p_value = np.maximum(chdtrc(lags, qm), np.finfo(float).tiny)
        columns |= {f"qm{lags}": qm, f"qm{lags}_p_value": p_value}
        clustered |= p_value < LI_MAK_SIGNIFICANCE / len(LAGS)
    flags = {"zero_returns": scaled.zero_share > MAX_ZERO_SHARE, "li_mak": clustered, **fitted.flags()}

    forecasts: dict[tuple[str, float], tuple[Floats, Floats]] = {}
    for name in plan.var_models:
        forecast = var_model(name).forecast(scaled, fitted, plan)
        forecasts |= {(name, level): figures for level, figures in forecast.by_level.items()}
        columns |= forecast.columns
        flags |= forecast.flags
    if highest := [var for (_, level), (var, _) in forecasts.items() if level == max(plan.levels)]:
        flags["var_not_positive"] = np.fmin.reduce(highest) <= 0
    return WindowStatistics(columns, flags, forecasts)
