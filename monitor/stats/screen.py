"""What is decided about a window before any fit: its scale, and whether it can be tested at all."""

import math

import numpy as np

from monitor.stats.arrays import Floats, Windows
from monitor.stats.jit import kernel
from monitor.stats.linear import dot, mean
from monitor.stats.model import AR, CONST, Layout


@kernel
def standardize(returns: Floats, scale: float) -> Floats:
    y = np.empty(returns.size)
    for t in range(y.size):
        y[t] = returns[t] / scale
    return y


@kernel
def least_squares(y: Floats, layout: Layout) -> tuple[float, float, float]:
    """``const``, ``ar`` and the mean squared residual by least squares, within the model's bounds."""
    today, before = y[layout.lag :], y[: y.size - layout.lag]
    n = today.size
    centre = centre_before = 0.0
    if layout.lower[CONST] < layout.upper[CONST]:
        centre, centre_before = mean(today), mean(before)
    covariance = dot(today, before) - n * centre * centre_before
    spread = dot(before, before) - n * centre_before * centre_before
    ar = min(max(covariance / spread if spread > 0 else 0.0, layout.lower[AR]), layout.upper[AR])
    const, total = centre - ar * centre_before, 0.0
    for t in range(n):
        residual = today[t] - const - ar * before[t]
        total += residual * residual
    return const, ar, total / n


@kernel
def window_scales(windows: Windows, layout: Layout) -> Floats:
    """Each window's standard deviation, or 0 where its returns are constant or its mean model leaves nothing."""
    scales = np.zeros(windows.start.size)
    for i in range(scales.size):
        returns = windows.returns[windows.start[i] : windows.stop[i]]
        if returns.size < 3:
            continue
        centre, total = mean(returns), 0.0
        for t in range(returns.size):
            total += (returns[t] - centre) * (returns[t] - centre)
        scale = math.sqrt(total / returns.size)
        # Prices that grow at a fixed rate give returns that differ by rounding alone.
        if scale > 1e-8 * abs(centre) and least_squares(returns, layout)[2] > 1e-7 * scale * scale:
            scales[i] = scale
    return scales
