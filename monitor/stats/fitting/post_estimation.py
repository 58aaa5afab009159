"""Everything that is read off a window once its parameters are known, on the unit scale."""

import math
from typing import NamedTuple

import numpy as np

from monitor.stats.arrays import Floats, Ints
from monitor.stats.compiled.jit import kernel, not_vectorized
from monitor.stats.compiled.linear_algebra import cholesky, solve
from monitor.stats.fitting.block_likelihood import trace
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.fitting.simd.block_likelihood import has_simd_path, trace_in_lanes
from monitor.stats.goodness_of_fit.jarque_bera import jarque_bera
from monitor.stats.goodness_of_fit.kn import orthonormalize
from monitor.stats.goodness_of_fit.li_mak import li_mak
from monitor.stats.model import Model


class PostEstimation(NamedTuple):
    """Each array's first index is the window."""

    z: Floats
    """Standardized residuals in order of time, padded with zeros."""
    basis: Floats
    """The orthonormal weights of K_n, padded with zeros."""
    rank: Ints
    loglik: Floats
    next_mean: Floats
    next_volatility: Floats
    jb: Floats
    qm: Floats
    errors: Floats
    """Standard errors by kind (information, Hessian, sandwich) and reported parameter; NaN where there is none."""


def post_estimation(scaled: ScaledWindows, theta: Floats, model: Model) -> PostEstimation:
    layout, count = model.layout, len(theta)
    slopes, traces = (
        trace_in_lanes(scaled, model, theta) if has_simd_path(model) else trace(scaled, layout, theta)
    )
    z, basis, outer, next_mean, next_volatility = traces
    rank, jb, qm = np.empty(count, dtype=np.int64), np.empty(count), np.empty((count, 2))
    _diagnostics(scaled.length - model.lag, z, basis, rank, jb, qm)
    errors, free = np.full((count, 3, theta.shape[1]), np.nan), np.flatnonzero(layout.lower < layout.upper)
    matrices = [slopes.information, slopes.curvature, outer]
    if model.sides == 2:
        back = np.linalg.inv(model.reporting)
        matrices = [back.T @ own @ back for own in matrices]
    _standard_errors(
        matrices[0], matrices[1], matrices[2], free, errors, np.empty((free.size + 1, free.size))
    )
    return PostEstimation(z, basis, rank, slopes.loglik, next_mean, next_volatility, jb, qm, errors)


@kernel()
def _diagnostics(n: Ints, z: Floats, weights: Floats, rank: Ints, jb: Floats, qm: Floats) -> None:
    """Also makes the weights orthonormal."""
    not_vectorized()
    for i in range(n.size):
        rank[i] = orthonormalize(weights[i], n[i])
        jb[i] = jarque_bera(z[i, : n[i]])
        qm[i, 0], qm[i, 1] = li_mak(z[i, : n[i]], weights[i])


@kernel(allocates=False)
def _standard_errors(
    information: Floats, curvature: Floats, outer: Floats, free: Ints, errors: Floats, work: Floats
) -> None:
    """The sandwich is that of Bollerslev and Wooldridge, with the Hessian as its bread."""
    not_vectorized()
    size, column = free.size, work[-1]
    for i in range(len(errors)):
        for kind in range(2):
            matrix = curvature[i] if kind else information[i]
            for a in range(size):
                for b in range(a + 1):
                    work[a, b] = matrix[free[a], free[b]]
            if not cholesky(work, size):
                continue
            for place in range(size):
                for a in range(size):
                    column[a] = 1.0 if a == place else 0.0
                solve(work, column, size)
                errors[i, kind, free[place]] = math.sqrt(column[place])
                if kind:
                    sandwich = 0.0
                    for a in range(size):
                        for b in range(size):
                            sandwich += column[a] * outer[i, free[a], free[b]] * column[b]
                    errors[i, 2, free[place]] = math.sqrt(sandwich)
