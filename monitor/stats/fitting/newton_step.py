"""Newton steps that stay within the bounds and under the cap on persistence.

They are damped towards Fisher scoring wherever the Hessian is indefinite or a step disappoints.
"""

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.compiled.jit import leaf, not_vectorized
from monitor.stats.compiled.linear_algebra import cholesky, solve
from monitor.stats.model import ALPHA, MAX_PERSISTENCE

_NEAR = 1e-13


@leaf
def next_damping(damping: float, rise: float, gain: float) -> float:
    """After a step that was to raise the log-likelihood by ``gain``, and did by ``rise``."""
    if rise > 0.6 * gain:
        return 0.1 * damping
    return damping if rise > 0.1 * gain else max(6 * damping, 0.1)


@leaf
def damped_step(
    theta: Floats,
    gradient: Floats,
    curvature: Floats,
    information: Floats,
    damping: float,
    diagonal: float,
    lower: Floats,
    upper: Floats,
    trial: Floats,
    work: Floats,
) -> tuple[float, float]:
    """Write a feasible point to ``trial``. Gives the gain it predicts, NaN if there is none, and the damping used.

    The damping is by the information, with the share ``diagonal`` of its diagonal added.
    ``work`` has 2 k + 6 rows of length k, the number of parameters.
    """
    not_vectorized()
    while damping < 1e30:
        for a in range(theta.size):
            for b in range(theta.size):
                work[a, b] = curvature[a, b] + damping * information[a, b]
            work[a, a] += damping * diagonal * information[a, a]
        gain = _step(theta, gradient, lower, upper, trial, work)
        if gain >= 0:
            return gain, damping
        damping = max(4 * damping, 1e-3)
    return np.nan, damping


@leaf
def _step(
    theta: Floats, gradient: Floats, lower: Floats, upper: Floats, trial: Floats, work: Floats
) -> float:
    """Raise the quadratic model whose matrix is in the first rows of ``work``, stopping at each bound on the way.

    The answer is NaN where that matrix is not positive definite along the directions that are free to move.
    """
    not_vectorized()
    k = theta.size
    metric, factor, rest = work[:k], work[k : 2 * k], work[2 * k :]
    x, slope, low, high, step, held = rest[0], rest[1], rest[2], rest[3], rest[4], rest[5]
    persistence, largest = 0.0, ALPHA
    for a in range(k):
        x[a], slope[a], low[a], high[a] = theta[a], gradient[a], lower[a], upper[a]
        if ALPHA <= a < k - 1:
            persistence += theta[a]
            if theta[a] > theta[largest]:
                largest = a
    # Near the cap, persistence takes the place of its largest term, which makes the cap a plain bound.
    swapped = persistence > 0.5
    if swapped:
        x[largest], high[largest] = persistence, MAX_PERSISTENCE
        for a in range(ALPHA, k - 1):
            if a != largest:
                slope[a] -= slope[largest]
                for b in range(k):
                    metric[a, b] -= metric[largest, b]
                for b in range(k):
                    metric[b, a] -= metric[b, largest]
    for a in range(k):
        held[a] = (
            low[a] == high[a]
            or (x[a] <= low[a] + _NEAR and slope[a] <= 0)
            or (x[a] >= high[a] - _NEAR and slope[a] >= 0)
        )

    gain = 0.0
    for _ in range(k):
        size = k - k  # a bare 0 would compile `cholesky` once more, for that constant
        for a in range(k):
            if not held[a]:
                column = 0
                for b in range(a + 1):
                    if not held[b]:
                        factor[size, column] = metric[a, b]
                        column += 1
                trial[size] = slope[a]
                size += 1
        if not cholesky(factor, size):
            return np.nan
        solve(factor, trial, size)

        length, blocker, rise, size = 1.0, -1, 0.0, k - k
        # What the swap leaves without a bound of its own: the largest term, or else the room under the cap.
        room, room_step = (0.0 if swapped else MAX_PERSISTENCE), 0.0
        for a in range(k):
            step[a] = 0.0
            if not held[a]:
                step[a] = trial[size]
                size += 1
                rise += slope[a] * step[a]
                distance = (high[a] if step[a] > 0 else low[a]) - x[a]
                if abs(distance) < length * abs(step[a]):
                    length, blocker = abs(distance / step[a]), a
            if ALPHA <= a < k - 1:
                sign = 1.0 if swapped and a == largest else -1.0
                room += sign * x[a]
                room_step += sign * step[a]
        if room + length * room_step < 0:
            length, blocker = max(0.0, -room / room_step), -1

        gain += rise * length * (1 - 0.5 * length)
        for a in range(k):
            x[a] += length * step[a]
        if blocker < 0:
            break
        x[blocker], held[blocker] = high[blocker] if step[blocker] > 0 else low[blocker], 1.0
        for a in range(k):
            for b in range(k):
                slope[a] -= length * metric[a, b] * step[b]

    if swapped:
        for a in range(ALPHA, k - 1):
            if a != largest:
                x[largest] -= x[a]
    for a in range(k):
        trial[a] = min(max(x[a], lower[a]), upper[a])
    return gain
