import math

import numpy as np
import pytest

from monitor.stats.distributions.alternatives import Law, Mixture
from monitor.stats.goodness_of_fit.local_power import limit_under
from monitor.stats.model import Model

NORMAL, LAPLACE, T5 = Law("normal"), Law("laplace"), Law("student_t", 5)
EDGES = np.sinh(np.linspace(-5, 5, 4001))
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2
WEIGHTS = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1]])


def kn_of_a_scale_model(null, other, drift, n, runs):
    """Four groups of days share three scale parameters. Counting by cell lets ``n`` be as large as one likes."""
    share = drift / math.sqrt(n)
    cells = np.maximum(np.diff((1 - share) * null.cdf(EDGES) + share * other.cdf(EDGES)), 0)
    counts = np.random.default_rng(0).multinomial(n // 4, cells / cells.sum(), (runs, 4)) / (n // 4)
    scales = np.sqrt(counts @ MIDDLES**2) if null == NORMAL else counts @ np.abs(MIDDLES) * math.sqrt(2)
    fitted = np.exp(np.log(scales) @ WEIGHTS.T @ WEIGHTS / 4)
    # Each group's distribution function of residuals, at the same points.
    points = np.linspace(-3, 3, 2001)
    below = [
        [np.interp(points * scale, EDGES[1:], own) for scale, own in zip(*run, strict=True)]
        for run in zip(fitted, counts.cumsum(axis=-1), strict=True)
    ]
    squares = n * ((WEIGHTS @ (np.array(below) - null.cdf(points)) / 4) ** 2).sum(axis=1)
    # These points miss a little of the supremum, by the root of the probability between them.
    return (
        np.sqrt(squares.max(axis=1)) + 0.5826 * np.sqrt(np.gradient(null.cdf(points)))[squares.argmax(axis=1)]
    ) ** 2


@pytest.mark.parametrize(
    ("null", "other", "drift"), [(NORMAL, LAPLACE, 14), (NORMAL, T5, 20), (LAPLACE, NORMAL, 18)]
)
def test_very_long_samples_have_the_limit_of_theorem_2_2(null, other, drift):
    model = Model("zero", False, null=null.name)
    limit, under_null = (
        limit_under(Mixture(null, law, drift / math.sqrt(504)), model, 504, 3000, 0) for law in (other, null)
    )
    sample = kn_of_a_scale_model(null, other, drift, 10**8, 1000)

    error = math.sqrt(sample.var() / len(sample) + limit.var() / len(limit))
    assert abs(sample.mean() - limit.mean()) < 4 * error < (limit.mean() - under_null.mean()) / 2
