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
from monitor.stats.nulls import NULLS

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
) -> Floats:
    """Draws of the limit, indexed by entry of ``firsts``, number of components less one, and draw.

    Each entry of ``firsts`` holds the `Grid.directions` that the first component loses.
    """
    root = np.sqrt(np.diff(grid.cdf, prepend=0.0, append=1.0))

    def process(moves: list[Floats]) -> Callable[[Any], Any]:
        columns = [root] + [np.diff(move, prepend=0.0, append=0.0) / root for move in moves]
        basis = np.linalg.qr(np.column_stack(columns))[0].astype(np.float32)
        weights = root.astype(np.float32)
        return lambda noise: np.cumsum((noise - (noise @ basis) @ basis.T) * weights, axis=-1) ** 2

    first_squares = [process(moves) for moves in firsts]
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
