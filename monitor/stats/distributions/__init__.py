"""The distributions that innovations can be tested against. Each is symmetric, with mean 0 and variance 1.

``dof`` broadcasts against the other argument. Distributions without degrees of freedom ignore it.
"""

from typing import Protocol

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.distributions import laplace, normal, student_t


class Null(Protocol):
    def cdf(self, z: Floats, dof: Floats) -> Floats: ...

    def pdf(self, z: Floats, dof: Floats) -> Floats: ...

    def quantile(self, p: Floats, dof: Floats) -> Floats: ...

    def tail_mean(self, p: Floats, dof: Floats) -> Floats:
        """The mean below the ``p`` quantile, for ``p`` up to one half."""

    def kurtosis(self, dof: Floats) -> Floats: ...

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...], dof: float) -> Floats: ...


NULLS: dict[str, Null] = {"normal": normal, "laplace": laplace, "student_t": student_t}
