"""A model fitted to a block of windows, in the units of the returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.stats.arrays import Bools, Columns, Floats, Ints
from monitor.stats.distributions import NULLS
from monitor.stats.fitting.maximum_likelihood import fit
from monitor.stats.fitting.post_estimation import PostEstimation, post_estimation
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.fitting.summits import Summits
from monitor.stats.goodness_of_fit.kn import supremum
from monitor.stats.goodness_of_fit.student_t_cdf import student_t_cdf
from monitor.stats.model import ALPHA, AR, CONST, MAX_PERSISTENCE, MAX_ROOT, MIN_OMEGA, OMEGA, Model

ERROR_PREFIXES = ("se_", "se_hessian_", "se_sandwich_")


class Test(NamedTuple):
    kn: Floats
    peak: Floats
    """The standardized residual at which K_n is reached."""
    sorted_z: Floats


@dataclass(frozen=True)
class FittedModel:
    model: Model
    n: Ints
    scale: Floats
    theta: Floats
    converged: Bools
    at_optimum: PostEstimation

    @classmethod
    def of(cls, scaled: ScaledWindows, model: Model) -> "FittedModel":
        return cls.at_best(scaled, model, fit(scaled, model))

    @classmethod
    def at_best(cls, scaled: ScaledWindows, model: Model, summits: Summits) -> "FittedModel":
        return cls.at(scaled, model, summits.theta[:, 0].copy(), summits.converged[:, 0])

    @classmethod
    def at(cls, scaled: ScaledWindows, model: Model, theta: Floats, converged: Bools) -> "FittedModel":
        """The model at one given point for each window."""
        at_optimum = post_estimation(scaled, theta, model)
        converged = converged & np.isfinite(at_optimum.loglik)
        return cls(model, scaled.length - model.lag, scaled.scale, theta, converged, at_optimum)

    @cached_property
    def dof(self) -> Floats:
        if self.model.estimates_dof:
            return np.asarray(1 / self.theta[:, -1])
        return np.full(self.n.size, self.model.dof or np.nan, dtype=float)

    @cached_property
    def test(self) -> Test:
        z, basis = self.at_optimum.z, self.at_optimum.basis
        null = self.model.null
        cdf = student_t_cdf(z, self.dof) if null == "student_t" else NULLS[null].cdf(z, self.dof[:, None])
        return Test(*supremum(z, cdf, basis, self.n))

    @property
    def loglik(self) -> Floats:
        return np.asarray(self.at_optimum.loglik - self.n * np.log(self.scale))

    @property
    def next_mean(self) -> Floats:
        return self.at_optimum.next_mean * self.scale

    @property
    def next_volatility(self) -> Floats:
        return self.at_optimum.next_volatility * self.scale

    @property
    def persistence(self) -> Floats:
        return np.asarray(self.theta[:, ALPHA:-1].sum(axis=1))

    def parameters(self) -> Columns:
        """The estimates and their standard errors. A term that the model lacks is 0 and has no error."""
        units = np.ones_like(self.theta)
        units[:, CONST], units[:, OMEGA] = self.scale, self.scale**2
        estimates = (self.theta[:, None] * self.model.reporting).sum(axis=2) * units
        estimates[:, -1], units[:, -1] = self.dof, self.dof**2
        columns: Columns = {"beta": np.zeros(self.n.size)}
        for a, name in enumerate(self.model.names):
            columns[name] = estimates[:, a]
            for kind, prefix in enumerate(ERROR_PREFIXES):
                columns[prefix + name] = self.at_optimum.errors[:, kind, a] * units[:, a]
        return columns

    def fourth_moment(self) -> Floats:
        """Below 1 where returns have a finite fourth moment under the null.

        For GARCH(1,1) it is kurtosis alpha^2 + 2 alpha beta + beta^2. In general it is the spectral
        radius of E[A (x) A], with A the random companion matrix of the variance recursion.
        """
        p, q, sides, count = self.model.p, self.model.q, self.model.sides, self.n.size
        size = max(p, q)
        shocks = np.zeros((sides, count, size, size))
        shocks[..., :p, 0] = (
            self.theta[:, ALPHA : ALPHA + p * sides].reshape(count, p, sides).transpose(2, 0, 1)
        )
        shock = shocks.sum(axis=0)
        expected = shock + np.eye(size, k=1)
        expected[:, :q, 0] += self.theta[:, ALPHA + p * sides : -1]
        kurtosis = NULLS[self.model.null].kurtosis(self.dof)
        finite = np.isfinite(kurtosis)
        square = np.einsum("wij,wkl->wikjl", expected, expected)
        square += np.einsum("w,swij,swkl->wikjl", sides * np.where(finite, kurtosis, 0), shocks, shocks)
        square = (square - np.einsum("wij,wkl->wikjl", shock, shock)).reshape(count, size**2, size**2)
        radius = np.abs(np.linalg.eigvals(square) if size > 1 else square[:, 0]).max(axis=1)
        return np.where(finite, radius, np.inf)

    def flags(self) -> dict[str, Bools]:
        p, theta, near = self.model.p * self.model.sides, self.theta, 1e-9
        return {
            "boundary_alpha": theta[:, ALPHA : ALPHA + p].min(axis=1) < near,
            "boundary_beta": theta[:, ALPHA + p : -1].min(axis=1, initial=1) < near,
            "boundary_omega": theta[:, OMEGA] < MIN_OMEGA + near,
            "boundary_persistence": self.persistence > MAX_PERSISTENCE - near,
            "boundary_mean": np.abs(theta[:, AR:OMEGA]).max(axis=1) > MAX_ROOT - near,
            "reduced_rank": self.at_optimum.rank < self.model.r,
        }
