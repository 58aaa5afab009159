"""Where the climbs on each window ended, and which of those ends are in contention for its best fit."""

from typing import NamedTuple

import numpy as np

from monitor.stats.arrays import Bools, Floats, Ints
from monitor.stats.compiled.jit import kernel, leaf, not_vectorized

NEARLY_EQUAL = 1.92
"""Half the 95% point of chi-square with one degree of freedom. A point that is within this of the highest
log-likelihood has each of its parameters inside that parameter's 95% likelihood interval."""

# Two ends are one optimum if they differ by less than these. A rough climb stops about that far from its top.
_SAME_PARAMETER, _SAME_HEIGHT = 0.02, 0.01


class Summits(NamedTuple):
    """Each array is by window and climb. A place that holds no climb has a log-likelihood of minus infinity."""

    theta: Floats
    converged: Bools
    loglik: Floats

    @property
    def is_present(self) -> Bools:
        return self.loglik > -np.inf

    def joined(self, windows: Bools, more: "Summits") -> "Summits":
        """These ends and ``more``, which has a row for each of the chosen ``windows``."""
        shape = windows.size, more.loglik.shape[1]
        added = Summits(
            np.zeros((*shape, more.theta.shape[2])), np.zeros(shape, bool), np.full(shape, -np.inf)
        )
        for spread, values in zip(added, more, strict=True):
            spread[windows] = values
        return Summits._make(np.concatenate(pair, axis=1) for pair in zip(self, added, strict=True))

    def contenders(self) -> "Summits":
        """Each window's highest end first, and then its other optima of nearly equal height, each of them once."""
        places = np.full(self.loglik.shape, -1)
        _rank(self.theta, self.converged, self.loglik, places)
        places = places[:, : np.count_nonzero((places >= 0).any(axis=0))]
        theta, converged, loglik = (values[np.arange(len(places))[:, None], places] for values in self)
        return Summits(theta, converged & (places >= 0), np.where(places >= 0, loglik, -np.inf))


@kernel(allocates=False)
def _rank(theta: Floats, converged: Bools, loglik: Floats, places: Ints) -> None:
    """Write the places of each window's contenders to its row of ``places``, the highest first."""
    not_vectorized()
    for i in range(len(places)):
        for rank in range(places.shape[1]):
            best, height = (0 if rank == 0 else -1), -np.inf
            for place in range(places.shape[1]):
                # The margins keep rounding from choosing between starts that found the same optimum.
                candidate = loglik[i, place] + 1e-6 * converged[i, place]
                if candidate > height + 1e-7 and (
                    rank == 0
                    or (converged[i, place] and _is_new_rival(theta[i], loglik[i], place, places[i, :rank]))
                ):
                    best, height = place, candidate
            if best < 0:
                break
            places[i, rank] = best


@leaf
def _is_new_rival(theta: Floats, loglik: Floats, place: int, chosen: Ints) -> bool:
    """Whether one end of a window is nearly as high as the first of those ``chosen``, and is none of them."""
    not_vectorized()
    for other in chosen:
        is_same = abs(loglik[other] - loglik[place]) < _SAME_HEIGHT
        for a in range(theta.shape[1]):
            is_same = is_same and abs(theta[other, a] - theta[place, a]) < _SAME_PARAMETER
        if is_same:
            return False
    return bool(loglik[place] > loglik[chosen[0]] - NEARLY_EQUAL)
