"""One damped Newton step that stays within the bounds and under the cap on persistence."""

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.jit import kernel
from monitor.stats.linear import cholesky, solve
from monitor.stats.model import ALPHA, MAX_PERSISTENCE

_NEAR = 1e-13


@kernel
def newton_step(
    theta: Floats, gradient: Floats, metric: Floats, lower: Floats, upper: Floats, trial: Floats
) -> float:
    """Write to ``trial`` a feasible point that raises the quadratic model, and return the gain it predicts.

    ``metric`` stands for minus the Hessian and is overwritten. The answer is NaN where it is not
    positive definite along the directions that are free to move.
    """
    k = theta.size
    work = np.empty((k + 6, k))
    factor, x, slope, low, high, step, held = (
        work[:k],
        work[k],
        work[k + 1],
        work[k + 2],
        work[k + 3],
        work[k + 4],
        work[k + 5],
    )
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
        size = 0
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

        length, blocker, rise, size = 1.0, -1, 0.0, 0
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
