"""Test windows of returns: fit, K_n and the other diagnostics, VaR and ES."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from monitor.stats.arrays import Bools, Columns, Floats, Windows
from monitor.stats.critical import judge_jarque_bera, judge_kn
from monitor.stats.fitted import Fitted
from monitor.stats.li_mak import LAGS
from monitor.stats.model import MIN_RESIDUALS
from monitor.stats.plan import Plan
from monitor.stats.screen import window_scales
from monitor.stats.var import empirical_tail, loss, parametric_tail

MAX_ZERO_SHARE = 0.05
LI_MAK_SIGNIFICANCE = 0.05


class Assessment(NamedTuple):
    """Each array has an entry for each window. Where ``status`` is not "ok" that is NaN, None or False."""

    columns: Columns
    flags: dict[str, Bools]
    forecasts: dict[tuple[str, float], tuple[Floats, Floats]]
    """VaR and ES, by VaR model and level."""


def assess(windows: Windows, plan: Plan) -> Assessment:
    """A window's figures depend on its own returns alone. Memory grows with windows times their length."""
    n = np.maximum(windows.stop - windows.start - plan.model.lag, 0)
    scale = window_scales(windows, plan.model.layout)
    status = np.where(n < MIN_RESIDUALS, "too_short", np.where(scale > 0, "ok", "flat")).astype(object)
    tried = np.flatnonzero(status == "ok")
    if not tried.size:
        return Assessment({"n": n, "status": status}, {}, {})

    testable = windows.select(tried)
    fitted = Fitted.of(testable, scale[tried], plan.model)
    columns, flags, forecasts = _assess_fitted(testable, fitted, plan)
    status[tried[~fitted.converged]] = "not_converged"

    def spread(values: Floats | Bools, blank: object) -> Floats:
        full = np.full(n.size, blank)
        full[tried[fitted.converged]] = values[fitted.converged]
        return full

    measured = {key: spread(v, np.nan if v.dtype == float else None) for key, v in columns.items()}
    return Assessment(
        {"n": n, "status": status, **measured},
        {name: spread(raised, False).astype(bool) for name, raised in flags.items()},
        {key: (spread(var, np.nan), spread(es, np.nan)) for key, (var, es) in forecasts.items()},
    )


def _assess_fitted(windows: Windows, fitted: Fitted, plan: Plan) -> Assessment:
    described, (kn, _) = fitted.description, fitted.kn()
    columns: Columns = {
        **fitted.parameters(),
        "loglik": fitted.loglik,
        "persistence": fitted.persistence,
        "fourth_moment": fitted.fourth_moment(),
        "mean": fitted.next_mean,
        "volatility": fitted.next_volatility,
        "kn": kn,
        "r": described.rank,
        **judge_kn(kn, described.rank, fitted.dof, plan.model, plan.critical_values, plan.significance),
        "jb": described.jb,
        **judge_jarque_bera(described.jb, fitted.n),
    }
    clustered = np.zeros(kn.size, dtype=bool)
    for lags, qm in zip(LAGS, described.qm.T, strict=True):
        p_value = np.maximum(chdtrc(lags, qm), np.finfo(float).tiny)
        columns |= {f"qm{lags}": qm, f"qm{lags}_p_value": p_value}
        clustered |= p_value < LI_MAK_SIGNIFICANCE / len(LAGS)
    flags = {"zero_returns": _zero_share(windows) > MAX_ZERO_SHARE, "li_mak": clustered, **fitted.flags()}

    forecasts = {}
    for name in plan.var_models:
        own = fitted
        if name not in ("fhs", plan.model.null):
            own = Fitted.of(windows, fitted.scale, replace(plan.model, null=name, dof=None))
            flags[f"{name}_not_converged"] = ~own.converged
            columns |= {f"mean_{name}": own.next_mean, f"volatility_{name}": own.next_volatility}
            if own.model.estimates_dof:
                columns[f"dof_{name}"] = own.dof
        mean, volatility = np.where(own.converged, own.next_mean, np.nan), own.next_volatility
        for level in plan.levels:
            if name == "fhs":
                quantile, beyond = empirical_tail(own.sorted_z, own.n, level, plan.side)
            else:
                quantile, beyond = parametric_tail(name, own.dof, level)
            var, es = (loss(mean, volatility, point, plan.side) for point in (quantile, beyond))
            forecasts[name, level] = var, es
    return Assessment(columns, flags, forecasts)


def _zero_share(windows: Windows) -> Floats:
    first = windows.start.min()
    zeros = np.concatenate([[0], np.cumsum(windows.returns[first : windows.stop.max()] == 0)])
    return np.asarray(
        (zeros[windows.stop - first] - zeros[windows.start - first]) / (windows.stop - windows.start)
    )
