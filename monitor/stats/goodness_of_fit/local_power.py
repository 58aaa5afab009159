"""The limit of K_n under local alternatives, as in Theorem 2.2 of Koul and Ling (2006).

With innovations from ``(1 - d / sqrt(n)) F + (d / sqrt(n)) G``, the component of Z along the constant gains the drift
``d (G - F)(x)``, less what the estimates absorb of it. The other components gain none.
"""

import math

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.distributions.alternatives import Mixture
from monitor.stats.goodness_of_fit.limit_distribution import Grid, simulate_limit
from monitor.stats.model import Model

_LEFT_HALF = -np.sinh(np.linspace(6.5, 0, 4000))  # from -333, with fine steps near 0
_OVERSHOOT = 0.5826  # what a grid misses of a Brownian supremum, in roots of its step (Siegmund 1979)


def limit_under(mixture: Mixture, model: Model, n: int, draws: int, seed: int) -> Floats:
    """Draws of K_n for windows of ``n`` residuals."""
    null = mixture.null
    grid, drift = Grid.of_null(null.name, null.dof), mixture.share * math.sqrt(n)
    moves = np.array(grid.directions(location=False, dof=model.estimates_dof))
    drift_at = drift * (mixture.other.cdf(grid.x) - grid.cdf - _absorbed(mixture, model) @ moves)
    first = grid.directions(location=model.intercept, dof=model.estimates_dof)
    on_the_grid = simulate_limit(grid, [first], model.r, draws, seed, drift=drift_at)[0, -1]
    return np.asarray((np.sqrt(on_the_grid) + _OVERSHOOT / math.sqrt(len(grid.x) + 1)) ** 2)


def _absorbed(mixture: Mixture, model: Model) -> Floats:
    """How far the scale and the degrees of freedom move: their scores' mean under G, over their information."""
    null = mixture.null
    if null.name == "normal":  # the score of its scale is x^2 - 1, and G has variance 1 too
        return np.zeros(1)
    half = Grid.of_null(null.name, null.dof, _LEFT_HALF)
    cells, others = np.diff(half.cdf), np.diff(mixture.other.cdf(half.x))
    scores = np.diff(half.directions(location=False, dof=model.estimates_dof)) / np.maximum(cells, 1e-300)
    return np.asarray(np.linalg.solve((scores * cells) @ scores.T, scores @ (others - cells)), float)
