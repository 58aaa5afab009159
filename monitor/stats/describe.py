"""Everything that is read off a window once its parameters are known, on the unit scale."""

import math
from typing import NamedTuple

import numpy as np

from monitor.stats.arrays import Floats, Ints, Windows
from monitor.stats.jarque_bera import jarque_bera
from monitor.stats.jit import kernel
from monitor.stats.kn import orthonormalize
from monitor.stats.li_mak import li_mak
from monitor.stats.likelihood import Derivatives, differentiate, run_filter
from monitor.stats.linear import dot, inverse
from monitor.stats.model import AR, CONST, MA, OMEGA, Layout, Model
from monitor.stats.screen import standardize


class Description(NamedTuple):
    """Each array's first index is the window."""

    z: Floats
    """Standardized residuals in order of time, padded with infinity."""
    basis: Floats
    """The orthonormal weights of K_n, padded with zeros."""
    rank: Ints
    loglik: Floats
    next_mean: Floats
    next_volatility: Floats
    jb: Floats
    qm: Floats
    errors: Floats
    """Standard errors by kind (information, Hessian, sandwich) and parameter; NaN where there is none."""


def describe(windows: Windows, scale: Floats, theta: Floats, model: Model) -> Description:
    count, longest = len(scale), int(np.max(windows.stop - windows.start)) - model.lag
    out = Description(
        z=np.full((count, longest), np.inf),
        basis=np.zeros((count, model.r, longest)),
        rank=np.empty(count, dtype=np.int64),
        loglik=np.empty(count),
        next_mean=np.empty(count),
        next_volatility=np.empty(count),
        jb=np.empty(count),
        qm=np.empty((count, 2)),
        errors=np.full((count, 3, theta.shape[1]), np.nan),
    )
    _describe(windows, scale, theta, model.layout, out)
    return out


@kernel
def _describe(windows: Windows, scale: Floats, thetas: Floats, layout: Layout, out: Description) -> None:
    for i in range(scale.size):
        theta, y = thetas[i], standardize(windows.returns[windows.start[i] : windows.stop[i]], scale[i])
        path = run_filter(y, theta, layout)
        at = differentiate(y, theta, layout, path)
        for t in range(path.z.size):
            out.z[i, t] = path.z[t]
        out.rank[i] = orthonormalize(at.weights[OMEGA:], out.basis[i])
        out.loglik[i] = path.loglik
        out.next_mean[i] = theta[CONST] + theta[AR] * y[-1] + theta[MA] * path.e[-1]
        out.next_volatility[i] = math.sqrt(path.h[-1])
        out.jb[i] = jarque_bera(path.z)
        out.qm[i, 0], out.qm[i, 1] = li_mak(path.z, out.basis[i])
        _standard_errors(at, layout, out.errors[i])


@kernel
def _standard_errors(at: Derivatives, layout: Layout, errors: Floats) -> None:
    """The sandwich is that of Bollerslev and Wooldridge, with the Hessian as its bread."""
    free, size = np.empty(layout.lower.size, dtype=np.int64), 0
    for a in range(free.size):
        if layout.lower[a] < layout.upper[a]:
            free[size] = a
            size += 1
    information, curvature, meat = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            information[i, j] = at.information[free[i], free[j]]
            curvature[i, j] = at.curvature[free[i], free[j]]
            meat[i, j] = meat[j, i] = dot(at.scores[free[i]], at.scores[free[j]])
    by_information, bread = inverse(information), inverse(curvature)
    for i in range(size):
        sandwich = 0.0
        for j in range(size):
            sandwich += bread[i, j] * dot(meat[j], bread[i])
        errors[0, free[i]] = math.sqrt(by_information[i, i])
        errors[1, free[i]] = math.sqrt(bread[i, i])
        errors[2, free[i]] = math.sqrt(sandwich)
