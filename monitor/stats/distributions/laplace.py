"""The double exponential distribution, scaled to variance 1."""

import numpy as np

from monitor.stats.arrays import Floats

SCALE: float = 0.5**0.5


def cdf(z: Floats, dof: Floats) -> Floats:
    tail = SCALE * pdf(z, dof)
    return np.where(z < 0, tail, 1 - tail)


def pdf(z: Floats, dof: Floats) -> Floats:
    return np.asarray(np.exp(-np.abs(z) / SCALE) / (2 * SCALE))


def quantile(p: Floats, dof: Floats) -> Floats:
    return np.asarray(np.sign(0.5 - p) * SCALE * np.log(2 * np.minimum(p, 1 - p)))


def tail_mean(p: Floats, dof: Floats) -> Floats:
    return quantile(p, dof) - SCALE


def kurtosis(dof: Floats) -> Floats:
    return np.full_like(dof, 6.0)


def draw(rng: np.random.Generator, shape: tuple[int, ...], dof: float) -> Floats:
    return rng.laplace(0.0, SCALE, shape)
