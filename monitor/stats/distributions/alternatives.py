"""Laws of the innovations that a test should tell from its null. Each is symmetric, with variance 1."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.distributions import NULLS


@dataclass(frozen=True)
class Law:
    name: str
    dof: float = math.nan

    def cdf(self, z: Floats) -> Floats:
        return NULLS[self.name].cdf(z, np.array(self.dof))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return NULLS[self.name].draw(rng, shape, self.dof)


@dataclass(frozen=True)
class Mixture:
    """Each day is drawn from ``other`` with the chance ``share``, and else from ``null``."""

    null: Law
    other: Law
    share: float = 1.0

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        z = self.other.draw(rng, shape)
        return (
            z if self.share == 1 else np.where(rng.random(shape) < self.share, z, self.null.draw(rng, shape))
        )
