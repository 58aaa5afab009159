"""Koul and Ling's statistic: K_n = sup_x S(x)' (sum_t W_t W_t')^-1 S(x), S(x) = sum_t W_t (1[z_t <= x] - F0(x))."""

import math

import numpy as np

from monitor.stats.arrays import Floats, Ints
from monitor.stats.compiled.jit import kernel, leaf, not_vectorized
from monitor.stats.compiled.linear_algebra import add, dot, total

_SINGULAR = 1e-7  # the share of its length that a weight must keep, once the others are taken out, to count


@kernel()
def orthonormalize(basis: Floats, n: int) -> int:
    """Make the rows, of ``n`` entries each, orthonormal. One that the others span becomes zero. Gives the rank.

    The weights are nearly collinear in real data, so each is orthogonalized twice.
    """
    rank = 0
    for a in range(len(basis)):
        row = basis[a, :n]
        length = math.sqrt(dot(row, row))
        for _ in range(2):
            for b in range(a):
                add(row, -dot(row, basis[b]), basis[b])
        left = math.sqrt(dot(row, row))
        factor = 1 / left if left > _SINGULAR * length else 0.0
        for t in range(n):
            row[t] *= factor
        rank += factor > 0
    return rank


@leaf
def _sort(z: Floats, cdf: Floats, order: Ints, ends: Ints) -> None:
    """Write the places of ``z`` in ascending order. F0 spreads them evenly, so a bucket sort leaves little to mend."""
    not_vectorized()
    n = z.size
    for t in range(n + 2):
        ends[t] = 0
    for t in range(n):
        ends[_bucket(cdf[t], n) + 1] += 1
    for t in range(n):
        ends[t + 1] += ends[t]
    for t in range(n):
        bucket = _bucket(cdf[t], n)
        order[ends[bucket]] = t
        ends[bucket] += 1
    for t in range(1, n):
        place, at = order[t], t
        while at > 0 and z[order[at - 1]] > z[place]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = place


@leaf
def _bucket(probability: float, n: int) -> int:
    return int(probability * n) if 0 < probability <= 1 else 0


@kernel()
def supremum(z: Floats, cdf: Floats, basis: Floats, n: Ints) -> tuple[Floats, Floats, Floats]:
    """K_n for each window, the residual at which it is reached, and the sorted residuals.

    Row ``i`` of ``z`` holds ``n[i]`` residuals and ``cdf`` F0 at them. ``basis[i]`` is the orthonormal
    weights. The form is convex between jumps, so it is enough to look just before and just after each.
    """
    kn, peak, sorted_z = np.zeros(n.size), np.zeros(n.size), np.empty(z.shape)
    before, after, probabilities = np.empty(z.shape[1]), np.empty(z.shape[1]), np.empty(z.shape[1])
    places, ends = np.empty(z.shape[1], np.int64), np.empty(z.shape[1] + 2, np.int64)
    for i in range(n.size):
        count, residuals = n[i], sorted_z[i]
        _sort(z[i, :count], cdf[i], places, ends)
        for t in range(count):
            residuals[t], probabilities[t] = z[i, places[t]], cdf[i, places[t]]
        for t in range(count):
            before[t] = after[t] = 0.0
        for a in range(basis.shape[1]):
            weights, whole, below = basis[i, a], total(basis[i, a, :count]), 0.0
            for t in range(count):
                gap = below - whole * probabilities[t]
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
    return kn, peak, sorted_z
