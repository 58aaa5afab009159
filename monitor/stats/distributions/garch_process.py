"""Simulate returns from an ARMA(1,1)-GARCH(p,q) process."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.stats.arrays import Floats

BURN_IN = 500


@dataclass(frozen=True)
class Process:
    const: float = 0.0
    ar: float = 0.05
    ma: float = 0.0
    omega: float = 0.02
    alpha: Sequence[float] = (0.08,)
    beta: Sequence[float] = (0.90,)
    gamma: float = 0.0
    """GJR's extra weight of yesterday's fall."""

    @property
    def variance(self) -> float:
        """The unconditional variance of the shocks."""
        return self.omega / (1 - sum(self.alpha) - self.gamma / 2 - sum(self.beta))

    def returns(self, z: Floats) -> Floats:
        """One path for each row of innovations ``z``. The first BURN_IN steps are dropped."""
        paths = np.empty(z.shape[::-1])
        y = e = np.zeros(len(z))
        squares = [np.full(len(z), self.variance)] * len(self.alpha)
        variances = [np.full(len(z), self.variance)] * len(self.beta)
        for t, innovation in enumerate(z.T):
            terms = zip([*self.alpha, *self.beta], squares + variances, strict=True)
            h = self.omega + sum((weight * past for weight, past in terms), np.zeros(len(z)))
            h = h + self.gamma * np.minimum(e, 0) ** 2 if self.gamma else h
            shock = np.sqrt(h) * innovation
            y, e = self.const + self.ar * y + self.ma * e + shock, shock
            paths[t], squares, variances = y, [e**2, *squares][:-1], [h, *variances][:-1]
        return np.ascontiguousarray(paths[BURN_IN:].T)
