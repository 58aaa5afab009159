"""Small dense linear algebra for compiled code, where a call to BLAS would cost more than the work."""

import math

from monitor.stats.arrays import Floats
from monitor.stats.compiled.jit import leaf, not_vectorized
from monitor.stats.compiled.simd import load_at, sum_lanes


@leaf
def dot(a: Floats, b: Floats) -> float:
    """The inner product over the length of ``a``, summed in a fixed order."""
    whole, result = a.size - a.size % 16, 0.0
    if whole:
        even, odd = load_at(a, 0) * load_at(b, 0), load_at(a, 8) * load_at(b, 8)
        for t in range(16, whole, 16):
            even, odd = even + load_at(a, t) * load_at(b, t), odd + load_at(a, t + 8) * load_at(b, t + 8)
        result = sum_lanes(even + odd)
    for t in range(whole, a.size):
        result += a[t] * b[t]
    return result


@leaf
def add(target: Floats, factor: float, source: Floats) -> None:
    """target += factor * source, over the length of ``target``."""
    for t in range(target.size):
        target[t] += factor * source[t]


@leaf
def total(x: Floats) -> float:
    whole, result = x.size - x.size % 8, 0.0
    if whole:
        lanes = load_at(x, 0)
        for t in range(8, whole, 8):
            lanes += load_at(x, t)
        result = sum_lanes(lanes)
    for t in range(whole, x.size):
        result += x[t]
    return result


@leaf
def cholesky(matrix: Floats, size: int) -> bool:
    """Overwrite the leading block's lower triangle with its factor. False if it is not positive definite."""
    not_vectorized()
    for j in range(size):
        pivot = matrix[j, j]
        for m in range(j):
            pivot -= matrix[j, m] * matrix[j, m]
        if not pivot > 1e-13 * abs(matrix[j, j]):
            return False
        matrix[j, j] = math.sqrt(pivot)
        for i in range(j + 1, size):
            value = matrix[i, j]
            for m in range(j):
                value -= matrix[i, m] * matrix[j, m]
            matrix[i, j] = value / matrix[j, j]
    return True


@leaf
def solve(factor: Floats, vector: Floats, size: int) -> None:
    """Overwrite ``vector`` with the solution, given the factor that `cholesky` left."""
    not_vectorized()
    for i in range(size):
        value = vector[i]
        for m in range(i):
            value -= factor[i, m] * vector[m]
        vector[i] = value / factor[i, i]
    for i in range(size - 1, -1, -1):
        value = vector[i]
        for m in range(i + 1, size):
            value -= factor[m, i] * vector[m]
        vector[i] = value / factor[i, i]
