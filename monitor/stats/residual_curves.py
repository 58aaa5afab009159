"""One window's test, laid open: what its charts are drawn from."""

from typing import NamedTuple

import numpy as np

from monitor.stats.arrays import Floats, Ints, Windows
from monitor.stats.distributions import NULLS
from monitor.stats.fitting.fitted_model import Fitted
from monitor.stats.fitting.scaling import Scaled
from monitor.stats.model import Model


class Anatomy(NamedTuple):
    z: Floats
    """Standardized residuals, in order of time."""
    order: Ints
    expected: Floats
    """The null's quantiles at the sorted residuals' plotting positions."""
    x: Floats
    process: Floats
    """The quadratic form of K_n just before and just after each jump. Its largest value is K_n."""


def anatomy(returns: Floats, model: Model) -> Anatomy:
    fitted = Fitted.of(Scaled.of(Windows.whole(returns), model), model)
    n, null = int(fitted.n[0]), NULLS[model.null]
    z = fitted.description.z[0, :n]
    order = np.argsort(z)
    x = np.unique(z)
    below = np.pad(fitted.description.basis[0, :, :n][:, order].cumsum(axis=1), ((0, 0), (1, 0)))
    expected_below = below[:, -1:] * null.cdf(x, fitted.dof)
    sides = [
        ((below[:, np.searchsorted(z[order], x, side)] - expected_below) ** 2).sum(axis=0)
        for side in ("left", "right")
    ]
    positions = np.arange(1, n + 1) / (n + 1)
    return Anatomy(
        z, order, null.quantile(positions, fitted.dof), x.repeat(2), np.column_stack(sides).ravel()
    )
