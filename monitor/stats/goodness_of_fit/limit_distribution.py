"""Draw from the limit of K_n under a null: sup ||Z(x)||^2, as in Corollary 2.1 of Koul and Ling (2006).

Each of the ``r`` components of Z is a Brownian bridge less what estimation removes. All lose scale.
The constant lies in the span of the weights, so that one component also loses location if an
intercept is fitted, and the degrees of freedom if they are estimated.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.distributions import NULLS, laplace

# 2,000 cells of equal probability. Any grid misses a little of the supremum, which K_n takes exactly.
# This one is three times finer than the paper's in the centre, where the supremum mostly falls.
PROBABILITIES = np.arange(1, 2000) / 2000
_DRAWS_AT_ONCE = 16


@dataclass(frozen=True)
class Grid:
    """A distribution at the points where the line is cut into cells."""

    x: Floats
    cdf: Floats
    pdf: Floats
    cdf_by_dof: Floats | None = None

    @classmethod
    def of_null(cls, name: str, dof: float = np.nan, x: Floats | None = None) -> "Grid":
        null, degrees = NULLS[name], np.array(dof, dtype=float)
        x = null.quantile(PROBABILITIES, degrees) if x is None else x
        by_dof = None
        if name == "student_t":
            # Only the direction matters, so the difference is not divided by its step.
            by_dof = null.cdf(x, degrees * 1.0001) - null.cdf(x, degrees / 1.0001)
        return cls(x, null.cdf(x, degrees), null.pdf(x, degrees), by_dof)

    @classmethod
    def of_paper(cls, name: str) -> "Grid":
        """2,000 equal steps: on [-4, 4] for the normal, and on [-8, 8] for the density exp(-|x|) / 2."""
        end = 4.0 if name == "normal" else 8.0 * laplace.SCALE
        return cls.of_null(name, x=np.linspace(-end, end, 2000))

    @classmethod
    def of_distribution(cls, distribution: Any) -> "Grid":
        """Any continuous SciPy distribution that is symmetric. Its location and scale do not matter."""
        try:
            quantile = getattr(distribution, "ppf", None) or distribution.icdf
            points, centre = np.asarray(quantile(PROBABILITIES), dtype=float), float(quantile(0.5))
            density = np.asarray(distribution.pdf(points), dtype=float)
        except (AttributeError, TypeError, ValueError):
            raise ValueError(
                "give a continuous SciPy distribution with its shapes, such as stats.t(5)"
            ) from None
        x = points - centre
        if not (np.isfinite(x).all() and np.isfinite(density).all()):
            raise ValueError("the distribution's quantiles and density must be finite; check its shapes")
        if not np.allclose(x, -x[::-1], rtol=1e-5, atol=1e-7 * x[-1]):
            raise ValueError(
                "the limit of K_n is known only for a symmetric distribution, and this one is not"
            )
        return cls(x, PROBABILITIES, density)

    def directions(self, *, location: bool, dof: bool) -> list[Floats]:
        """How the distribution function moves with each estimated shape."""
        moves = [self.x * self.pdf] + ([self.pdf] if location else [])
        if dof:
            if self.cdf_by_dof is None:
                raise ValueError("this distribution has no degrees of freedom to estimate")
            moves.append(self.cdf_by_dof)
        return moves


def simulate_limit(
    grid: Grid,
    firsts: Sequence[list[Floats]],
    r: int,
    draws: int,
    seed: int,
    advance: Callable[[int], Any] = lambda _: None,
    drift: Floats | None = None,
) -> Floats:
    """Draws of the limit, indexed by entry of ``firsts``, number of components less one, and draw.

    Each entry of ``firsts`` holds the `Grid.directions` that the first component loses. That component gains
    ``drift`` at each point of the grid.
    """
    root = np.sqrt(np.diff(grid.cdf, prepend=0.0, append=1.0))

    def process(moves: list[Floats], mean: Floats | None = None) -> Callable[[Any], Any]:
        columns = [root] + [np.diff(move, prepend=0.0, append=0.0) / root for move in moves]
        basis = np.linalg.qr(np.column_stack(columns))[0].astype(np.float32)
        weights = root.astype(np.float32)
        shift = np.float32(0) if mean is None else np.append(mean, 0).astype(np.float32)
        return lambda noise: (np.cumsum((noise - (noise @ basis) @ basis.T) * weights, axis=-1) + shift) ** 2

    first_squares = [process(moves, drift) for moves in firsts]
    other_squares = process(grid.directions(location=False, dof=False))
    # A stream for each component, so that the draws for one r are the start of those for a larger r.
    streams = np.random.default_rng(seed).spawn(r)
    result = np.empty((len(firsts), r, draws))
    for done in range(0, draws, _DRAWS_AT_ONCE):
        count = min(_DRAWS_AT_ONCE, draws - done)
        noise = [stream.standard_normal((count, root.size), dtype=np.float32) for stream in streams]
        leading = np.array([squares(noise[0]) for squares in first_squares])
        for component in range(r):
            if component:
                leading += other_squares(noise[component])
            result[:, component, done : done + count] = leading.max(axis=-1)
        advance(count)
    return result


def upper_point(draws: Floats, significance: float) -> tuple[float, float]:
    """The critical value, and its standard error from the order statistics around it."""
    spread = np.sqrt(significance * (1 - significance) / len(draws))
    low, value, high = np.quantile(draws, np.clip(1 - significance + spread * np.array([-2, 0, 2]), 0, 1))
    return float(value), float(high - low) / 4
