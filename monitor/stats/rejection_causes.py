"""Why K_n rejects on a window, and which other null would do."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from monitor.stats.arrays import Floats, Windows
from monitor.stats.distributions import NULLS
from monitor.stats.fitting.fitted_model import FittedModel
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.model import Plan
from monitor.stats.window_statistics import window_statistics

TAIL_SHARE = 0.16  # beyond one standard deviation, for the normal
FAR_TAIL_SHARE = 0.01
_OUTLIER_CHANCE = 0.05  # that a sound window of this length has a residual as large


class RejectionCauses(NamedTuple):
    departure: str
    """Where K_n peaks: "left tail", "centre" or "right tail"."""
    peak: float
    far_tails: tuple[int, int]
    """The residuals beyond the null's 1% and 99% points."""
    worst: int
    """The place in the window of the return with the largest residual."""
    worst_z: float
    without_worst: dict[str, Any]
    driven_by_worst: bool
    alternatives: dict[str, dict[str, Any]]


def rejection_causes(returns: Floats, plan: Plan) -> RejectionCauses:
    """For one window that could be tested."""
    model, windows = plan.model, Windows.whole(returns)
    fitted = FittedModel.of(ScaledWindows.of(windows, model), model)
    null, z, peak = NULLS[model.null], fitted.at_optimum.z[0, : fitted.n[0]], fitted.test.peak
    below, at_peak = null.cdf(z, fitted.dof), null.cdf(peak, fitted.dof)[0]
    worst = int(np.abs(z).argmax())
    without = _verdict(np.delete(returns, worst + model.lag), plan)
    # A rejection that has only just begun is undone by dropping almost any day, so the day must stand out too.
    outlier = 2 * len(z) * min(below[worst], 1 - below[worst]) < _OUTLIER_CHANCE
    simulated = replace(plan, critical_values="simulated")
    others = {
        name: replace(simulated, model=replace(model, null=name, dof=None))
        for name in NULLS
        if name != model.null
    }
    return RejectionCauses(
        departure="left tail"
        if at_peak < TAIL_SHARE
        else "right tail"
        if at_peak > 1 - TAIL_SHARE
        else "centre",
        peak=float(peak[0]),
        far_tails=(int((below < FAR_TAIL_SHARE).sum()), int((below > 1 - FAR_TAIL_SHARE).sum())),
        worst=worst + model.lag,
        worst_z=float(z[worst]),
        without_worst=without,
        driven_by_worst=bool(outlier and without["rejected"] is False),
        alternatives={name: _verdict(returns, other) for name, other in others.items()},
    )


def _verdict(returns: Floats, plan: Plan) -> dict[str, Any]:
    """With the null's own VaR at the plan's first level. Where the test fails, each figure is None."""
    name, level = plan.model.null, plan.levels[0]
    columns, _, forecasts = window_statistics(
        Windows.whole(returns), replace(plan, var_models=(name,), levels=(level,))
    )
    keys = ["kn", "critical_value", "p_value", "p_value_bound", "rejected", "loglik"] + ["dof"] * (
        name == "student_t"
    )
    if columns["status"][0] != "ok":
        return dict.fromkeys([*keys, "var"])
    return {key: columns[key].tolist()[0] for key in keys} | {"var": float(forecasts[name, level][0][0])}
