"""Move many starts uphill together: evaluate them all, step them all, and drop those that have arrived."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.stats.arrays import Bools, Floats, Ints
from monitor.stats.compiled.jit import kernel, leaf, not_vectorized
from monitor.stats.fitting.newton_step import damped_step, next_damping
from monitor.stats.fitting.summits import Summits
from monitor.stats.model import Layout


class Slopes(NamedTuple):
    """The log-likelihood and its derivatives at one point of each climb."""

    loglik: Floats
    gradient: Floats
    curvature: Floats
    """Minus the Hessian."""
    information: Floats

    @classmethod
    def blank(cls, count: int, k: int) -> "Slopes":
        return cls(
            np.full(count, -np.inf), np.zeros((count, k)), np.zeros((count, k, k)), np.zeros((count, k, k))
        )


Evaluate = Callable[[Ints, Ints, Floats, Slopes], None]
"""Takes some climbs, every climb's window and every climb's point. Where the log-likelihood there is
higher than that in the slopes, it writes its own."""


class Effort(NamedTuple):
    tolerance: float
    """On the log-likelihood that a further step could gain."""
    steps: int
    damping: float
    merge: float = 0.0
    """A climb ends within this squared distance, in standard errors, of a higher one with a like memory."""
    diagonal: float = 1e-6
    """The share of the information's diagonal that is added to it for damping.

    With alpha near 0 the information is singular, since omega and beta then do the same. Along that ridge this share
    alone limits a step, so it must be well above the rounding error of the derivatives.
    """


def maximize(
    starts: Floats, evaluate: Evaluate, layout: Layout, effort: Effort, wanted: Bools | None = None
) -> Summits:
    """Where each start ends. ``starts`` is by window, start and parameter, and ``wanted`` may choose among them.

    Whether a point is an optimum rests on the gradient at the point, not on the size of the last step.
    """
    count, tries, k = starts.shape
    total = count * tries
    theta, trial = starts.reshape(total, k).copy(), starts.reshape(total, k).copy()
    window, slopes = np.arange(total) // tries, Slopes.blank(total, k)
    active = np.arange(total) if wanted is None else np.flatnonzero(wanted)
    state = np.tile([-np.inf, 0.0, effort.damping, 0.0], (total, 1))
    work = np.empty((2 * k + 6, k))
    bounds, limits = (layout.lower, layout.upper), (effort.tolerance, effort.merge, effort.diagonal)
    for _ in range(effort.steps):
        evaluate(active, window, trial, slopes)
        active = active[
            : _advance(active, tries, theta, trial, *slopes, state, *bounds, layout.q, *limits, work)
        ]
        if not active.size:
            break
    arrived = state[:, _ARRIVED] > 0
    heights = slopes.loglik + np.where(arrived, state[:, _GAIN], 0.0)
    return Summits(theta.reshape(starts.shape), arrived.reshape(count, tries), heights.reshape(count, tries))


_HEIGHT, _GAIN, _DAMPING, _ARRIVED = range(4)
_LONGEST_MEMORY = 500  # days; a window cannot tell longer ones apart
_LIKE_MEMORY = 1.5  # the ratio of the longer to the shorter


@kernel(allocates=False)
def _advance(
    active: Ints,
    tries: int,
    theta: Floats,
    trial: Floats,
    loglik: Floats,
    gradient: Floats,
    curvature: Floats,
    information: Floats,
    state: Floats,
    lower: Floats,
    upper: Floats,
    betas: int,
    tolerance: float,
    merge: float,
    diagonal: float,
    work: Floats,
) -> int:
    """Keep each trial that rose, and propose the next. The climbs that go on move to the front of ``active``."""
    not_vectorized()
    for i in active:
        rise = loglik[i] - state[i, _HEIGHT]
        if state[i, _HEIGHT] > -np.inf:
            state[i, _DAMPING] = next_damping(state[i, _DAMPING], rise, state[i, _GAIN])
        if rise > 0:
            state[i, _HEIGHT] = loglik[i]
            for a in range(theta.shape[1]):
                theta[i, a] = trial[i, a]
    going = 0
    for i in active:
        gain, damping = damped_step(
            theta[i],
            gradient[i],
            curvature[i],
            information[i],
            state[i, _DAMPING],
            diagonal,
            lower,
            upper,
            trial[i],
            work,
        )
        if not (gain >= 0 and loglik[i] > -np.inf):
            continue
        state[i, _GAIN], state[i, _DAMPING] = gain, damping
        if gain * (1 + damping) < tolerance:
            state[i, _ARRIVED] = 1.0
            for a in range(theta.shape[1]):
                theta[i, a] = trial[i, a]
            continue
        merged = False
        for j in range(i - i % tries, i - i % tries + tries):
            if loglik[j] > loglik[i] and not merged:
                merged = (
                    _have_like_memory(trial[i], theta[j], betas)
                    and _distance(trial[i], theta[j], information[j]) < merge
                    and _distance(trial[i], theta[j], information[i]) < merge
                )
        if not merged:
            active[going] = i
            going += 1
    return going


@leaf
def _have_like_memory(one: Floats, other: Floats, betas: int) -> bool:
    """Whether the variance forgets its past about as fast at both points.

    With a small alpha, beta has a huge standard error. All betas are then near each other by `_distance`, although
    they lead to different optima.
    """
    not_vectorized()
    fading = other_fading = 1 + 1 / _LONGEST_MEMORY
    for a in range(one.size - 1 - betas, one.size - 1):
        fading -= one[a]
        other_fading -= other[a]
    return fading < _LIKE_MEMORY * other_fading and other_fading < _LIKE_MEMORY * fading


@leaf
def _distance(one: Floats, other: Floats, information: Floats) -> float:
    not_vectorized()
    total = 0.0
    for a in range(one.size):
        for b in range(one.size):
            total += (one[a] - other[a]) * information[a, b] * (one[b] - other[b])
    return total
