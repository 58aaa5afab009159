"""Move many starts uphill together: evaluate them all, step them all, and drop those that have arrived."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.stats.arrays import Bools, Floats, Ints
from monitor.stats.compiled.jit import kernel, leaf, not_vectorized
from monitor.stats.fitting.newton_step import damped_step, next_damping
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
    """A climb ends within this squared distance, in standard errors, of a higher one on its window."""


class Summits(NamedTuple):
    """The best point of each window."""

    theta: Floats
    converged: Bools
    loglik: Floats


def maximize(starts: Floats, evaluate: Evaluate, layout: Layout, effort: Effort) -> Summits:
    """``starts`` is by window, start and parameter.

    Whether a point is an optimum rests on the gradient at the point, not on the size of the last step.
    """
    count, tries, k = starts.shape
    total = count * tries
    theta, trial = starts.reshape(total, k).copy(), starts.reshape(total, k).copy()
    window, active, slopes = np.arange(total) // tries, np.arange(total), Slopes.blank(total, k)
    state = np.tile([-np.inf, 0.0, effort.damping, 0.0], (total, 1))
    work = np.empty((2 * k + 6, k))
    for _ in range(effort.steps):
        evaluate(active, window, trial, slopes)
        bounds, limits = (layout.lower, layout.upper), (effort.tolerance, effort.merge)
        active = active[: _advance(active, tries, theta, trial, *slopes, state, *bounds, *limits, work)]
        if not active.size:
            break
    arrived = state[:, _ARRIVED].reshape(count, tries) > 0
    # The margins keep rounding from choosing between starts that found the same optimum.
    heights = (slopes.loglik + state[:, _GAIN] * state[:, _ARRIVED]).reshape(count, tries) + 1e-6 * arrived
    best = np.arange(count), (heights >= heights.max(axis=1, keepdims=True) - 1e-7).argmax(axis=1)
    return Summits(
        theta.reshape(starts.shape)[best], arrived[best], slopes.loglik.reshape(count, tries)[best]
    )


_HEIGHT, _GAIN, _DAMPING, _ARRIVED = range(4)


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
    tolerance: float,
    merge: float,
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
                    _distance(trial[i], theta[j], information[j]) < merge
                    and _distance(trial[i], theta[j], information[i]) < merge
                )
        if not merged:
            active[going] = i
            going += 1
    return going


@leaf
def _distance(one: Floats, other: Floats, information: Floats) -> float:
    not_vectorized()
    total = 0.0
    for a in range(one.size):
        for b in range(one.size):
            total += (one[a] - other[a]) * information[a, b] * (one[b] - other[b])
    return total
