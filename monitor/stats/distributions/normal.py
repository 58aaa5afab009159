"""The standard normal distribution."""

import numpy as np
from scipy.special import ndtr, ndtri

from monitor.stats.arrays import Floats


def cdf(z: Floats, dof: Floats) -> Floats:
    return ndtr(z)


def pdf(z: Floats, dof: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi))


def quantile(p: Floats, dof: Floats) -> Floats:
    return ndtri(p)


def tail_mean(p: Floats, dof: Floats) -> Floats:
    return -pdf(ndtri(p), dof) / p


def kurtosis(dof: Floats) -> Floats:
    return np.full_like(dof, 3.0)


def draw(rng: np.random.Generator, shape: tuple[int, ...], dof: float) -> Floats:
    return rng.standard_normal(shape)
