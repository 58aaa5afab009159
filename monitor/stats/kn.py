"""Koul and Ling's statistic: K_n = sup_x S(x)' (sum_t W_t W_t')^-1 S(x), S(x) = sum_t W_t (1[z_t <= x] - F0(x))."""

import math

import numpy as np

from monitor.stats.arrays import Floats, Ints
from monitor.stats.jit import kernel
from monitor.stats.linear import add, dot

_SINGULAR = 1e-7  # the share of its length that a weight must keep, once the others are taken out, to count


@kernel
def orthonormalize(weights: Floats, basis: Floats) -> int:
    """Write an orthonormal basis of the rows of ``weights`` to the first rows of ``basis``; give its size.

    The weights are nearly collinear in real data, so each is orthogonalized twice.
    """
    rank, n = 0, weights.shape[1]
    for a in range(weights.shape[0]):
        row = basis[rank, :n]
        for t in range(n):
            row[t] = weights[a, t]
        length = math.sqrt(dot(row, row))
        for _ in range(2):
            for b in range(rank):
                add(row, -dot(row, basis[b]), basis[b])
        left = math.sqrt(dot(row, row))
        factor = 1 / left if left > _SINGULAR * length else 0.0
        for t in range(n):
            row[t] *= factor
        rank += factor > 0
    return rank


@kernel
def supremum(z: Floats, cdf: Floats, order: Ints, basis: Floats, n: Ints) -> tuple[Floats, Floats]:
    """K_n for each window, and the residual at which it is reached.

    Row ``i`` of ``z`` holds ``n[i]`` sorted residuals, ``cdf`` F0 at them and ``order`` their places in
    time. ``basis[i]`` is the orthonormal weights. The form is convex between jumps, so it is enough
    to look just before and just after each.
    """
    kn, peak = np.zeros(n.size), np.zeros(n.size)
    before, after = np.empty(z.shape[1]), np.empty(z.shape[1])
    for i in range(n.size):
        count, residuals, probabilities, places = n[i], z[i], cdf[i], order[i]
        for t in range(count):
            before[t] = after[t] = 0.0
        for a in range(basis.shape[1]):
            weights, total, below = basis[i, a], 0.0, 0.0
            for t in range(count):
                total += weights[t]
            for t in range(count):
                gap = below - total * probabilities[t]
                weight = weights[places[t]]
                before[t] += gap * gap
                after[t] += (gap + weight) * (gap + weight)
                below += weight
        for t in range(count):
            # Tied residuals jump together.
            if before[t] > kn[i] and (t == 0 or residuals[t - 1] < residuals[t]):
                kn[i], peak[i] = before[t], residuals[t]
            if after[t] > kn[i] and (t == count - 1 or residuals[t] < residuals[t + 1]):
                kn[i], peak[i] = after[t], residuals[t]
    return kn, peak
