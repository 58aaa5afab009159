"""Student's t distribution with more than two degrees of freedom, scaled to variance 1."""

import numpy as np
from scipy.special import betaln, stdtr, stdtrit

from monitor.stats.arrays import Floats


def cdf(z: Floats, dof: Floats) -> Floats:
    return stdtr(dof, z * np.sqrt(dof / (dof - 2)))


def pdf(z: Floats, dof: Floats) -> Floats:
    log_shape = -0.5 * (dof + 1) * np.log1p(z**2 / (dof - 2))
    return np.asarray(np.exp(log_shape - betaln(0.5, dof / 2)) / np.sqrt(dof - 2))


def quantile(p: Floats, dof: Floats) -> Floats:
    return np.asarray(stdtrit(dof, p) * np.sqrt((dof - 2) / dof))


def tail_mean(p: Floats, dof: Floats) -> Floats:
    z = quantile(p, dof)
    return np.asarray(-pdf(z, dof) * (dof - 2 + z**2) / ((dof - 1) * p))


def kurtosis(dof: Floats) -> Floats:
    """Infinite at four degrees of freedom or fewer."""
    return 3 + np.divide(6, dof - 4, out=np.full_like(dof, np.inf), where=dof > 4)


def draw(rng: np.random.Generator, shape: tuple[int, ...], dof: float) -> Floats:
    return np.asarray(rng.standard_t(dof, shape) * np.sqrt((dof - 2) / dof))
