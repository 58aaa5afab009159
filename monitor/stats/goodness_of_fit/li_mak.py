"""The portmanteau test of Li and Mak (1994): is any volatility clustering left in the residuals?"""

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.compiled.jit import inner
from monitor.stats.compiled.linear_algebra import add, cholesky, dot, total

LAGS = (6, 12)
_MOST = max(LAGS)
_LEAST_SHARE = 1e-10  # of a lag's variance that must be left by the weights and the shorter lags


@inner
def li_mak(z: Floats, basis: Floats) -> tuple[float, float]:
    """QM(6) and QM(12): n r' V^-1 r, with r the autocorrelations of z^2. Chi-square under a sound model.

    V = I - X J^-1 X' allows for the estimated variance parameters, whose orthonormal weights are the
    rows of ``basis``. Both of its terms are taken from sample moments, which keeps it positive
    definite. The squares are cleared of the weights first. At an interior Gaussian optimum that
    changes nothing, and it keeps the test valid on a boundary and under the other nulls.

    Both are NaN if V is singular. That is so for a constant variance, whose weight for alpha is the first lag itself.
    """
    n, r = z.size, basis.shape[0]
    padded, cleared = np.zeros(_MOST + n), np.empty(n)
    squares = padded[_MOST:]
    for t in range(n):
        squares[t] = z[t] * z[t]
    centre = total(squares) / n
    for t in range(n):
        cleared[t] = squares[t] = squares[t] - centre
    for a in range(r):
        add(cleared, -dot(cleared, basis[a]), basis[a])

    covariance, loadings, products = np.empty((_MOST, _MOST)), np.empty((_MOST, r)), np.empty(_MOST)
    for i in range(_MOST):
        lagged = padded[_MOST - 1 - i : _MOST - 1 - i + n]
        products[i] = dot(lagged, cleared)
        for a in range(r):
            loadings[i, a] = dot(lagged, basis[a])
        covariance[i, 0] = dot(lagged, padded[_MOST - 1 :])
        for j in range(1, i + 1):
            # One step down a diagonal is the same sum without its last term.
            covariance[i, j] = covariance[i - 1, j - 1] - squares[n - 1 - i] * squares[n - 1 - j]
    least = _LEAST_SHARE * covariance[0, 0]
    for i in range(_MOST):
        for j in range(i + 1):
            covariance[i, j] -= dot(loadings[i], loadings[j])
    if not cholesky(covariance, _MOST):
        return np.nan, np.nan
    for i in range(_MOST):
        if covariance[i, i] ** 2 < least:
            return np.nan, np.nan
        products[i] = (products[i] - dot(products[:i], covariance[i])) / covariance[i, i]
    variance, short = dot(cleared, cleared) / n, products[: LAGS[0]]
    return dot(short, short) / variance, dot(products, products) / variance
