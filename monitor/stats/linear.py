"""Small dense linear algebra for compiled code, where a call to BLAS would cost more than the work."""

import math

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.jit import kernel


@kernel
def dot(a: Floats, b: Floats) -> float:
    """The inner product over the length of ``a``."""
    total = 0.0
    for t in range(a.size):
        total += a[t] * b[t]
    return total


@kernel
def add(target: Floats, factor: float, source: Floats) -> None:
    """target += factor * source, over the length of ``target``."""
    for t in range(target.size):
        target[t] += factor * source[t]


@kernel
def mean(x: Floats) -> float:
    total = 0.0
    for t in range(x.size):
        total += x[t]
    return total / x.size


@kernel
def cholesky(matrix: Floats, size: int) -> bool:
    """Overwrite the leading block's lower triangle with its factor. False if it is not positive definite."""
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


@kernel
def solve(factor: Floats, vector: Floats, size: int) -> None:
    """Overwrite ``vector`` with the solution, given the factor that `cholesky` left."""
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


@kernel
def inverse(matrix: Floats) -> Floats:
    """The inverse of a positive definite matrix, which is overwritten. All NaN for any other matrix."""
    size = matrix.shape[0]
    result = np.empty((size, size))
    definite = cholesky(matrix, size)
    for i in range(size):
        for j in range(size):
            result[i, j] = (1.0 if i == j else 0.0) if definite else np.nan
        solve(matrix, result[i], size)
    return result
