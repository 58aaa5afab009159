"""Which model is fitted, and where its parameters sit in the vector that the kernels use.

    y_t = const + ar y_t-1 + ma e_t-1 + e_t,    e_t = sqrt(h_t) z_t
    h_t = omega + sum_i alpha_i e_t-i^2 + sum_j beta_j h_t-j,    i = 1..p, j = 1..q

The vector is always (const, ar, ma, omega, alphas, betas, 1 / degrees of freedom). A parameter that
the model lacks is pinned by equal bounds.

GJR has ``(alpha_i + gamma_i 1[e < 0])`` in place of ``alpha_i``. The vector then has two places for each lag: half the
weight of a rise, and half that of a fall. So its bounds and its persistence have the same form as those of GARCH.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.stats.arrays import Floats

CONST, AR, MA, OMEGA, ALPHA = range(5)
NORMAL, LAPLACE, STUDENT_T = range(3)
_NULL_CODES = {"normal": NORMAL, "laplace": LAPLACE, "student_t": STUDENT_T}

MIN_RESIDUALS = 200
MAX_PERSISTENCE = 0.9999
MAX_ROOT = 0.9999
MIN_OMEGA = 1e-8  # of the window's variance
MIN_DOF, MAX_DOF = 2.1, 200.0


class Layout(NamedTuple):
    """A model in the form that compiled code can take. Bounds are for returns of unit variance."""

    lag: int
    p: int
    q: int
    sides: int
    null: int
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Model:
    mean: str = "ar1"
    intercept: bool = True
    p: int = 1
    q: int = 1
    null: str = "normal"
    dof: float | None = None
    """Degrees of freedom of a Student-t null; None estimates them."""
    variance: str = "garch"

    @property
    def sides(self) -> int:
        """2 if rises and falls have weights of their own."""
        return 2 if self.variance == "gjr" else 1

    @property
    def lag(self) -> int:
        """How many of a window's first returns serve only as lags."""
        return int(self.mean in ("ar1", "arma11"))

    @property
    def r(self) -> int:
        """The number of variance parameters."""
        return 1 + self.p * self.sides + self.q

    @property
    def estimates_dof(self) -> bool:
        return self.null == "student_t" and self.dof is None

    @property
    def names(self) -> list[str]:
        """The name of each place in the vector: ``alpha``, ``alpha_2``, and so on."""
        alphas = [
            name + f"_{i}" * (i > 1)
            for i in range(1, self.p + 1)
            for name in ("alpha", "gamma")[: self.sides]
        ]
        betas = ["beta" if j == 1 else f"beta_{j}" for j in range(1, self.q + 1)]
        return ["const", "ar", "ma", "omega", *alphas, *betas, "dof"]

    @property
    def free_names(self) -> list[str]:
        """The parameters that are estimated."""
        layout = self.layout
        return [name for name, free in zip(self.names, layout.lower < layout.upper, strict=True) if free]

    @property
    def title(self) -> str:
        """As in "AR(1)-GARCH(1,1) with intercept, normal null"."""
        variance = f"GARCH({self.p},{self.q})" if self.q else f"ARCH({self.p})"
        variance = "GJR-" * (self.sides == 2) + variance
        mean = {"ar1": "AR(1)-", "arma11": "ARMA(1,1)-"}.get(self.mean, "")
        null = self.null + (f"({self.dof:g})" if self.dof else "")
        return f"{mean}{variance} {'with' if self.intercept else 'without'} intercept, {null} null"

    @property
    def reporting(self) -> Floats:
        """The matrix that turns the vector into the parameters that `names` stand for."""
        matrix = np.eye(len(self.names))
        for a in range(ALPHA, ALPHA + 2 * self.p, 2) if self.sides == 2 else ():
            matrix[a : a + 2, a : a + 2] = [[2, 0], [-2, 2]]
        return matrix

    @cached_property
    def layout(self) -> Layout:
        lower, upper = np.zeros(len(self.names)), np.zeros(len(self.names))
        if self.intercept:
            lower[CONST], upper[CONST] = -np.inf, np.inf
        if self.lag:
            lower[AR], upper[AR] = -MAX_ROOT, MAX_ROOT
        if self.mean == "arma11":
            lower[MA], upper[MA] = -MAX_ROOT, MAX_ROOT
        lower[OMEGA], upper[OMEGA:-1] = MIN_OMEGA, np.inf
        if self.null == "student_t":
            lower[-1], upper[-1] = 1 / (self.dof or MAX_DOF), 1 / (self.dof or MIN_DOF)
        return Layout(self.lag, self.p, self.q, self.sides, _NULL_CODES[self.null], lower, upper)


@dataclass(frozen=True)
class Plan:
    """What is to be computed for each window."""

    model: Model = field(default_factory=Model)
    critical_values: str = "simulated"
    significance: float = 0.05
    var_models: tuple[str, ...] = ()
    levels: tuple[float, ...] = ()
    side: int = 1
