"""What is known of a window before any fit: its scale, its least-squares mean, and whether it is flat."""

import math
from typing import NamedTuple

import numpy as np

from monitor.stats.arrays import Bools, Floats, Ints, Windows
from monitor.stats.compiled.jit import kernel
from monitor.stats.compiled.linear_algebra import add, total
from monitor.stats.model import AR, Model


class ScaledWindows(NamedTuple):
    """Windows divided by their scale, with what least squares makes of them on that unit scale."""

    y: Floats
    """By window and time, padded with zeros to a multiple of 16, the most SIMD lanes."""
    length: Ints
    scale: Floats
    """The standard deviation, or 0 where the returns are constant or the mean model leaves nothing of them."""
    const: Floats
    ar: Floats
    variance: Floats
    zero_share: Floats

    @classmethod
    def of(cls, windows: Windows, model: Model) -> "ScaledWindows":
        length = windows.stop - windows.start
        y, out = np.zeros((length.size, -(-length.max() // 16) * 16)), np.zeros((5, length.size))
        _scale(*windows, model.lag, model.intercept, model.layout.upper[AR], y, out)
        return cls(y, length, *out)

    def select(self, which: Bools) -> "ScaledWindows":
        return self if which.all() else ScaledWindows._make(column[which] for column in self)

    def take(self, rows: Ints) -> "ScaledWindows":
        """A row may be taken more than once."""
        return ScaledWindows._make(column[rows] for column in self)


@kernel(allocates=False)
def _scale(
    returns: Floats,
    start: Ints,
    stop: Ints,
    lag: int,
    intercept: bool,
    largest_ar: float,
    y: Floats,
    out: Floats,
) -> None:
    for i in range(start.size):
        window = returns[start[i] : stop[i]]
        today, before = window[lag:], window[: window.size - lag]
        n = today.size
        if n < 2:
            continue
        level, level_before = total(today) / n, total(before) / n
        centre, centre_before = (level, level_before) if intercept else (0.0, 0.0)
        spread = covariance = spread_before = zeros = left = 0.0
        for t in range(n):
            spread += (today[t] - level) * (today[t] - level)
            covariance += (today[t] - centre) * (before[t] - centre_before)
            spread_before += (before[t] - centre_before) * (before[t] - centre_before)
            zeros += 1.0 if today[t] == 0 else 0.0
        ar = min(max(covariance / spread_before if spread_before > 0 else 0.0, -largest_ar), largest_ar)
        const = centre - ar * centre_before
        for t in range(n):
            residual = today[t] - const - ar * before[t]
            left += residual * residual
        scale = math.sqrt(spread / n)
        # Prices that grow at a fixed rate give returns that differ by rounding alone.
        if scale > 1e-8 * abs(level) and left > 1e-7 * spread:
            out[0, i], out[1, i], out[2, i], out[3, i], out[4, i] = (
                scale,
                const / scale,
                ar,
                left / spread,
                zeros / n,
            )
            add(y[i, : window.size], 1 / scale, window)
