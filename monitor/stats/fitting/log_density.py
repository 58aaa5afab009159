"""Log densities of the nulls, each with mean 0 and variance 1, and the derivatives that the likelihood needs.

``shape`` is one over the degrees of freedom for Student-t. For Laplace it is the width over which the
kink at zero is rounded, so that Newton's method applies; 0 gives the exact density.
"""

import math

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.compiled.jit import inner, leaf
from monitor.stats.compiled.linear_algebra import dot
from monitor.stats.model import LAPLACE, NORMAL

ROOT_2 = math.sqrt(2.0)


@leaf
def _polygamma_steps(x: float) -> tuple[float, float]:
    """digamma and trigamma at ``x + 1/2``, each less its value at ``x``."""
    first = second = 0.0
    for sign, start in ((1.0, x + 0.5), (-1.0, x)):
        at = start
        while at < 20.0:
            first -= sign / at
            second += sign / (at * at)
            at += 1.0
        w = 1.0 / (at * at)
        first += sign * (math.log(at) - 0.5 / at - w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w / 240))))
        second += sign * (0.5 * w + (1 + w * (1 / 6 - w * (1 / 30 - w * (1 / 42 - w / 30)))) / at)
    return first, second


@leaf
def log_constant(null: int, shape: float) -> float:
    """The part of log f that does not depend on z."""
    if null == NORMAL:
        return -0.5 * math.log(2 * math.pi)
    if null == LAPLACE:
        return -math.log(ROOT_2)
    dof = 1.0 / shape
    return math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - 0.5 * math.log(math.pi * (dof - 2))


@leaf
def log_constant_derivatives(dof: float) -> tuple[float, float]:
    """The Student-t's first two, by its degrees of freedom."""
    digamma, trigamma = _polygamma_steps(dof / 2)
    return 0.5 * (digamma - 1 / (dof - 2)), 0.25 * trigamma + 0.5 / ((dof - 2) * (dof - 2))


@leaf
def log_density(null: int, shape: float, z: Floats) -> float:
    """The sum of log f(z_t)."""
    total, constant = 0.0, z.size * log_constant(null, shape)
    if null == NORMAL:
        return constant - 0.5 * dot(z, z)
    if null == LAPLACE:
        for t in range(z.size):
            total += math.sqrt(z[t] * z[t] + shape * shape)
        return constant - ROOT_2 * total
    dof = 1.0 / shape
    for t in range(z.size):
        total += math.log(1.0 + z[t] * z[t] / (dof - 2))
    return constant - 0.5 * (dof + 1) * total


@inner
def density_derivatives(null: int, shape: float, z: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Derivatives of log f at each z_t: by z, twice by z, by shape, by z and shape, and twice by shape."""
    n = z.size
    out = np.zeros((5, n))
    by_z, by_zz, by_s, by_zs, by_ss = out[0], out[1], out[2], out[3], out[4]
    if null == NORMAL:
        for t in range(n):
            by_z[t], by_zz[t] = -z[t], -1.0
    elif null == LAPLACE:
        for t in range(n):
            size = math.sqrt(z[t] * z[t] + shape * shape + 1e-200)
            by_z[t], by_zz[t] = -ROOT_2 * z[t] / size, -ROOT_2 * shape * shape / (size * size * size)
    else:
        dof = 1.0 / shape
        m = dof - 2
        slope, bend = log_constant_derivatives(dof)
        for t in range(n):
            w = 1.0 / (m + z[t] * z[t])
            by_z[t] = -(dof + 1) * z[t] * w
            by_zz[t] = -(dof + 1) * (m - z[t] * z[t]) * w * w
            by_dof = slope + 0.5 * (math.log(m * w) - (dof + 1) * (w - 1 / m))
            twice = bend - (w - 1 / m) + 0.5 * (dof + 1) * (w * w - 1 / (m * m))
            by_s[t] = -dof * dof * by_dof
            by_zs[t] = dof * dof * z[t] * w * (1 - (dof + 1) * w)
            by_ss[t] = dof * dof * dof * (dof * twice + 2 * by_dof)
    return by_z, by_zz, by_s, by_zs, by_ss


@leaf
def fisher_information(null: int, shape: float) -> tuple[float, float, float, float]:
    """One observation's information on location, on log h, between log h and shape, and on shape.

    The first two are b_1 and b_2 of Koul and Ling (2006), section 2.
    """
    if null == NORMAL:
        return 1.0, 0.5, 0.0, 0.0
    if null == LAPLACE:
        return 2.0, 0.25, 0.0, 0.0
    dof = 1.0 / shape
    m = dof - 2
    on_dof = -0.25 * _polygamma_steps(dof / 2)[1] - (dof + 4) * (dof - 3) / (
        2 * (dof + 1) * m * m * (dof + 3)
    )
    return (
        dof * (dof + 1) / ((dof + 3) * m),
        dof / (2 * (dof + 3)),
        -3 * dof * dof / ((dof + 1) * m * (dof + 3)),
        dof * dof * dof * dof * on_dof,
    )
