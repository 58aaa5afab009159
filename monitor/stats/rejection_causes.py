"""Why K_n rejects on a window, and which other null or volatility model would do."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from monitor.stats.arrays import Floats, Windows
from monitor.stats.distributions import NULLS
from monitor.stats.fitting.fitted_model import FittedModel
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.model import Plan
from monitor.stats.window_statistics import window_statistics

TAIL_SHARE = 0.16  # beyond one standard deviation, for the normal
FAR_TAIL_SHARE = 0.01
_OUTLIER_CHANCE = 0.05  # that a sound window of this length has a residual as large
_LARGEST_R = 10  # in the tables

Verdict = dict[str, Any]


class RejectionCauses(NamedTuple):
    departure: str
    """Where K_n peaks: "left tail", "centre" or "right tail"."""
    peak: float
    far_tails: tuple[int, int]
    """The residuals beyond the null's 1% and 99% points."""
    expected_in_tail: float
    worst: int
    """The place in the window of the return with the largest residual."""
    worst_z: float
    without_worst: Verdict
    driven_by_worst: bool
    alternatives: dict[str, Verdict]
    gjr: Verdict | None
    """Under the same null, with ``gamma`` and whether it clearly improves the fit. None if the model is GJR."""


def rejection_causes(windows: Windows, plan: Plan) -> list[RejectionCauses]:
    """For windows that could be tested."""
    model, null = plan.model, NULLS[plan.model.null]
    fitted = FittedModel.of(ScaledWindows.of(windows, model), model)
    residuals = [z[:n] for z, n in zip(fitted.at_optimum.z, fitted.n, strict=True)]
    worst = [int(np.abs(z).argmax()) for z in residuals]
    shortened = [
        np.delete(windows.returns[start:stop], place + model.lag)
        for start, stop, place in zip(windows.start, windows.stop, worst, strict=True)
    ]
    without, simulated = (
        _verdicts(Windows.joined(shortened), plan),
        replace(plan, critical_values="simulated"),
    )
    others = {
        name: _verdicts(windows, replace(simulated, model=replace(model, null=name, dof=None)))
        for name in NULLS
        if name != model.null
    }
    gjr, at_peak = _under_gjr(windows, simulated, fitted.loglik), null.cdf(fitted.test.peak, fitted.dof)
    departures = np.select(
        [at_peak < TAIL_SHARE, at_peak > 1 - TAIL_SHARE], ["left tail", "right tail"], "centre"
    )
    far = null.quantile(np.full(len(worst), FAR_TAIL_SHARE), fitted.dof)
    # A rejection that has only just begun is undone by dropping almost any day, so the day must stand out too.
    largest = np.array([z[place] for z, place in zip(residuals, worst, strict=True)])
    is_outlier = 2 * fitted.n * null.cdf(-np.abs(largest), fitted.dof) < _OUTLIER_CHANCE
    return [
        RejectionCauses(
            departure=str(departures[i]),
            peak=float(fitted.test.peak[i]),
            far_tails=(int((z < far[i]).sum()), int((z > -far[i]).sum())),
            expected_in_tail=FAR_TAIL_SHARE * len(z),
            worst=worst[i] + model.lag,
            worst_z=float(largest[i]),
            without_worst=without[i],
            driven_by_worst=bool(is_outlier[i] and without[i]["rejected"] is False),
            alternatives={name: own[i] for name, own in others.items()},
            gjr=gjr[i] if gjr else None,
        )
        for i, z in enumerate(residuals)
    ]


def _under_gjr(windows: Windows, plan: Plan, symmetric_loglik: Floats) -> list[Verdict]:
    model = replace(plan.model, variance="gjr")
    if model == plan.model or model.r > _LARGEST_R:
        return []
    verdicts, gain = _verdicts(windows, replace(plan, model=model), "gamma"), chdtri(model.p, 0.05) / 2
    return [
        own | {"asymmetric": own["loglik"] and bool(own["loglik"] - loglik > gain)}
        for own, loglik in zip(verdicts, symmetric_loglik, strict=True)
    ]


def _verdicts(windows: Windows, plan: Plan, *more: str) -> list[Verdict]:
    """With the null's own VaR at the plan's first level. Where the test fails, each figure is None."""
    name, level = plan.model.null, plan.levels[0]
    columns, _, forecasts = window_statistics(windows, replace(plan, var_models=(name,), levels=(level,)))
    keys = ["kn", "critical_value", "p_value", "p_value_bound", "rejected", "loglik", *more]
    keys += ["dof"] * (name == "student_t")
    return [
        {key: columns[key].item(i) for key in keys} | {"var": float(forecasts[name, level][0][i])}
        if status == "ok"
        else dict.fromkeys([*keys, "var"])
        for i, status in enumerate(columns["status"])
    ]
