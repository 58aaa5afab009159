"""One window's test, laid open: what its charts are drawn from."""

from typing import NamedTuple

import numpy as np

from monitor.stats.arrays import Floats, Ints, Windows
from monitor.stats.distributions import NULLS
from monitor.stats.fitting.fitted_model import FittedModel
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.model import Model


class ResidualCurves(NamedTuple):
    z: Floats
    """Standardized residuals, in order of time."""
    order: Ints
    expected: Floats
    """The null's quantiles at the sorted residuals' plotting positions."""
    x: Floats
    process: Floats
    """The quadratic form of K_n just before and just after each jump. Its largest value is K_n."""


def residual_curves(returns: Floats, model: Model) -> ResidualCurves:
    fitted = FittedModel.of(ScaledWindows.of(Windows.whole(returns), model), model)
    n, null = int(fitted.n[0]), NULLS[model.null]
    z = fitted.at_optimum.z[0, :n]
    order = np.argsort(z)
    x = np.unique(z)
    below = np.pad(fitted.at_optimum.basis[0, :, :n][:, order].cumsum(axis=1), ((0, 0), (1, 0)))
    expected_below = below[:, -1:] * null.cdf(x, fitted.dof)
    sides = [
        ((below[:, np.searchsorted(z[order], x, side)] - expected_below) ** 2).sum(axis=0)
        for side in ("left", "right")
    ]
    positions = np.arange(1, n + 1) / (n + 1)
    return ResidualCurves(
        z, order, null.quantile(positions, fitted.dof), x.repeat(2), np.column_stack(sides).ravel()
    )
