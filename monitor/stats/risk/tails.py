"""One-day VaR and ES: positive losses for the observation after the window, in the units of the returns.

``side`` is 1 for a long position, which loses in the lower tail, and -1 for a short one.
"""

import numpy as np

from monitor.stats.arrays import Floats, Ints
from monitor.stats.distributions import NULLS


def parametric_tail(null: str, dof: Floats, level: float) -> tuple[Floats, Floats]:
    """The null's quantile at ``1 - level``, and its mean below that."""
    p = np.full(dof.shape, 1 - level)
    return NULLS[null].quantile(p, dof), NULLS[null].tail_mean(p, dof)


def empirical_tail(sorted_z: Floats, n: Ints, level: float, side: int) -> tuple[Floats, Floats]:
    """The same for the first ``n`` entries of each row, for filtered historical simulation.

    The k-th worst residual stands at probability k / (n + 1), with straight lines in between and
    nothing beyond the worst. The mean is the integral of that same quantile function.
    """
    position = np.maximum((n + 1) * (1 - level), 1.0)
    whole = position.astype(np.int64)
    rows, ranks = np.arange(n.size), np.arange(whole.max() + 1)
    worst = side * sorted_z[rows[:, None], ranks if side > 0 else n[:, None] - 1 - ranks]
    last, part = worst[rows, whole - 1], position - whole
    quantile = last + part * (worst[rows, whole] - last)
    area = worst.cumsum(axis=1)[rows, whole - 1] + (worst[:, 0] - last) / 2 + part * (last + quantile) / 2
    return quantile, area / position


def loss(mean: Floats, volatility: Floats, tail_point: Floats, side: int) -> Floats:
    return -(side * mean + volatility * tail_point)
