"""Sixteen fixed GJR filters, averaged by how well each fits the window. They need no optimizer.

    h' = (1 - P) m + a (1 - s + 2 s 1[y < 0]) min(y^2, 9 h) + (P - a) h,    starting from h = m

``m`` is the window's mean squared return, with the largest returns capped, so that one huge day does not
raise the VaR for two years. What the cap on a shock leaves out is added to the forecast, and fades in days.
The filters fill one SIMD vector in single precision.
`filter_plainly` is the twin that the tests hold it to.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.stats.arrays import Floats, Ints
from monitor.stats.compiled.jit import kernel, leaf
from monitor.stats.compiled.simd import load, load_at, split_exponent, store, sum_lanes, where_below


class Recipe(NamedTuple):
    speeds: tuple[tuple[float, float], ...] = ((0.03, 0.995), (0.06, 0.99), (0.09, 0.98), (0.14, 0.96))
    """Four pairs of ``a`` and ``P``."""
    skews: tuple[float, ...] = (-0.3, 0.15, 0.6, 1.0)
    shock_cap: float = 9.0
    level_cap: float = 16.0
    """No squared return counts for more than this many times ``m`` in ``m``."""
    temper: float = 0.2
    """A filter's weight is its likelihood under a Student-t with 6 degrees of freedom, to this power."""
    burst: tuple[float, float] = (0.02, 0.7)
    """The share of a capped shock's excess that the next variance gets, and what is left of that a day later."""

    def coefficients(self) -> Floats:
        """By filter: the constant, the weight of a rise, that of a fall, and that of ``h``."""
        a, p, s = np.array([(a, p, s) for a, p in self.speeds for s in self.skews]).T
        return np.array([1 - p, a * (1 - s), a * (1 + s), p - a])


RECIPE = Recipe()
_CAPPINGS = 3
_BURST_DAYS = 100  # nothing is left of a burst by then


def filter_windows(y: Floats, length: Ints, recipe: Recipe = RECIPE) -> tuple[NDArray[np.float32], Floats]:
    """Each window's standardized returns, padded with infinity, and its next volatility.

    ``y`` is by window and time, padded with zeros to a multiple of 16. No window may be all zeros.
    """
    z, volatility = np.full(y.shape, np.inf, np.float32), np.empty(len(y))
    variances, work = np.empty((y.shape[1] + 1, 16), np.float32), np.empty((5, 16), np.float32)
    caps = recipe.shock_cap, recipe.level_cap
    _filter(
        y,
        length,
        recipe.coefficients().astype(np.float32),
        *caps,
        recipe.temper,
        recipe.burst,
        variances,
        work,
        z,
        volatility,
    )
    return z, volatility


def filter_plainly(y: Floats, recipe: Recipe = RECIPE) -> tuple[Floats, float]:
    """The same for one window, in double precision."""
    constant, on_rise, on_fall, on_h = recipe.coefficients()
    m = np.mean(y**2)
    for _ in range(_CAPPINGS):
        m = np.mean(np.minimum(y**2, recipe.level_cap * m))
    h = np.full((len(y) + 1, len(constant)), m)
    for t, value in enumerate(y):
        shock = (on_fall if value < 0 else on_rise) * np.minimum(value**2, recipe.shock_cap * h[t])
        h[t + 1] = constant * m + shock + on_h * h[t]
    loglik = np.sum(-0.5 * np.log(h[:-1]) - 3.5 * np.log1p(y[:, None] ** 2 / (4 * h[:-1])), axis=0)
    weights = np.exp(recipe.temper * (loglik - loglik.max()))
    variance, (share, fading) = h @ weights / weights.sum(), recipe.burst
    burst = np.maximum(y**2 - recipe.shock_cap * variance[:-1], 0) @ fading ** np.arange(len(y))[::-1]
    return y / np.sqrt(variance[:-1]), math.sqrt(variance[-1] + share * burst)


@leaf
def _capped_mean_square(y: Floats, n: int, cap: float) -> float:
    total = load_at(y, 0) * 0.0
    for t in range(0, n, 8):
        square = load_at(y, t) * load_at(y, t)
        total += where_below(cap, square, cap, square)
    return float(sum_lanes(total)) / n


@kernel(allocates=False)
def _filter(
    returns: Floats,
    length: Ints,
    coefficients: NDArray[Any],
    shock_cap: float,
    level_cap: float,
    temper: float,
    burst: tuple[float, float],
    variances: NDArray[Any],
    work: NDArray[Any],
    z: NDArray[Any],
    volatility: Floats,
) -> None:
    constant, on_h = load(coefficients, 0), load(coefficients, 3)
    for i in range(length.size):
        y, n, m = returns[i], length[i], np.inf
        for _ in range(1 + _CAPPINGS):
            m = _capped_mean_square(y, n, level_cap * m)
        # The log-likelihood is 3 sum(ln h) - 3.5 sum(ln(h + y^2 / 4)). Products stand in for the logarithms.
        low_power = high_power = 0.0 * constant
        h = low = high = low_power + 1.0
        inverse = 1 / m
        for t in range(n):
            store(variances, t, h)
            square, most = y[t] * y[t] * inverse, shock_cap * h
            low, high = low * h, high * (h + 0.25 * square)
            h = (
                constant
                + on_h * h
                + load(coefficients, 1 + (y[t] < 0)) * where_below(square, most, square, most)
            )
            if t % 2:
                (low, low_shift), (high, high_shift) = split_exponent(low), split_exponent(high)
                low_power, high_power = low_power + low_shift, high_power + high_shift
        store(variances, n, h)
        store(work, 0, low)
        store(work, 1, high)
        store(work, 2, 3.0 * low_power - 3.5 * high_power)
        weights = load(work, _weigh(work, temper))
        own = z[i]
        for t in range(n):
            own[t] = sum_lanes(weights * load(variances, t))
        excess = 0.0
        for t in range(max(0, n - _BURST_DAYS), n):
            excess = burst[1] * excess + max(y[t] * y[t] * inverse - shock_cap * own[t], 0.0)
        for t in range(n):
            own[t] = np.float32(y[t] * math.sqrt(inverse)) / np.sqrt(own[t])
        volatility[i] = math.sqrt(m * (sum_lanes(weights * h) + burst[0] * excess))


@leaf
def _weigh(work: NDArray[Any], temper: float) -> int:
    """From the products in the first three rows. Gives the row that it writes the weights to."""
    best, total = -np.inf, 0.0
    for j in range(16):
        work[3, j] = (
            3 * math.log(work[0, j]) - 3.5 * math.log(work[1, j]) + math.log(2) * (work[2, j] - work[2, 0])
        )
        best = max(best, work[3, j])
    for j in range(16):
        work[4, j] = math.exp(temper * (work[3, j] - best))
        total += work[4, j]
    for j in range(16):
        work[4, j] /= total
    return 4
