import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from monitor.stats.goodness_of_fit.kn import orthonormalize, supremum


def compiled(z, weights):
    basis = weights.copy()
    rank = orthonormalize(basis, len(z))
    kn, _, sorted_z = supremum(z[None], norm.cdf(z)[None], basis[None], np.array([len(z)]))
    assert (sorted_z[0] == np.sort(z)).all()
    return kn[0], rank


def by_definition(z, weights):
    x = np.concatenate([z, np.nextafter(z, -np.inf), np.linspace(-5, 5, 500)])
    s = weights @ ((z[:, None] <= x) - norm.cdf(x))
    return (s * np.linalg.solve(weights @ weights.T, s)).sum(axis=0).max()


@given(seed=st.integers(0, 2**32 - 1), r=st.integers(1, 10), decimals=st.sampled_from([0, 1, 12]))
def test_it_is_the_supremum_of_the_definition_with_or_without_ties(seed, r, decimals):
    rng = np.random.default_rng(seed)
    z, weights = rng.standard_normal(80).round(decimals), rng.lognormal(size=(r, 80))
    assert compiled(z, weights) == (pytest.approx(by_definition(z, weights), rel=1e-9), r)


def test_r_falls_only_where_the_weights_are_singular():
    rng = np.random.default_rng(0)
    z, (a, b, c) = rng.standard_normal(300), rng.lognormal(size=(3, 300))
    assert compiled(z, np.array([a, 2 * a, b])) == (pytest.approx(by_definition(z, np.array([a, b]))), 2)
    assert compiled(z, np.array([a, a + 1e-5 * c, b])) == (
        pytest.approx(by_definition(z, np.array([a, b, c]))),
        3,
    )
