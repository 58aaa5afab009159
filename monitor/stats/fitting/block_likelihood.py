"""Run the general likelihood over a block of windows."""

import math
from typing import NamedTuple

import numpy as np

from monitor.stats.arrays import Floats, Ints
from monitor.stats.compiled.jit import kernel, not_vectorized
from monitor.stats.compiled.linear_algebra import add, dot
from monitor.stats.fitting.likelihood import differentiate, run_filter
from monitor.stats.fitting.optimizer import Evaluate, Slopes
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.model import AR, CONST, MA, OMEGA, Layout


class Traces(NamedTuple):
    """What each window's final point leaves, beyond its slopes. Rows by time are padded with zeros."""

    z: Floats
    weights: Floats
    """The W_t of K_n, by window, variance parameter and time."""
    outer: Floats
    """The sum of the outer products of the scores."""
    next_mean: Floats
    next_volatility: Floats

    @classmethod
    def blank(cls, count: int, k: int, n: int) -> "Traces":
        return cls(
            np.zeros((count, n)),
            np.zeros((count, k - 1 - OMEGA, n)),
            np.zeros((count, k, k)),
            *np.zeros((2, count)),
        )


def plain_evaluator(scaled: ScaledWindows, layout: Layout) -> Evaluate:
    nothing = Traces.blank(0, len(layout.lower), 0)

    def evaluate(climbs: Ints, window: Ints, points: Floats, slopes: Slopes) -> None:
        _evaluate(scaled.y, scaled.length, layout, climbs, window, points, slopes, nothing)

    return evaluate


def trace(scaled: ScaledWindows, layout: Layout, theta: Floats) -> tuple[Slopes, Traces]:
    every, slopes = np.arange(len(theta)), Slopes.blank(*theta.shape)
    traces = Traces.blank(len(theta), theta.shape[1], scaled.y.shape[1] - layout.lag)
    _evaluate(scaled.y, scaled.length, layout, every, every, theta, slopes, traces)
    return slopes, traces


@kernel()
def _evaluate(
    returns: Floats,
    length: Ints,
    layout: Layout,
    climbs: Ints,
    window: Ints,
    points: Floats,
    slopes: Slopes,
    traces: Traces,
) -> None:
    not_vectorized()
    for i in climbs:
        y, theta = returns[window[i], : length[window[i]]], points[i]
        path = run_filter(y, theta, layout)
        if not path.loglik > slopes.loglik[i]:
            continue
        slopes.loglik[i] = path.loglik
        scores, weights = differentiate(
            y, theta, layout, path, slopes.gradient[i], slopes.curvature[i], slopes.information[i]
        )
        if traces.z.size:
            n = path.z.size
            add(traces.z[i, :n], 1.0, path.z)
            for a in range(OMEGA, theta.size - 1):
                add(traces.weights[i, a - OMEGA, :n], 1.0, weights[a])
            for a in range(theta.size):
                for b in range(a + 1):
                    if layout.lower[a] < layout.upper[a] and layout.lower[b] < layout.upper[b]:
                        traces.outer[i, a, b] = traces.outer[i, b, a] = dot(scores[a], scores[b])
            traces.next_mean[i] = theta[CONST] + theta[AR] * y[-1] + theta[MA] * path.e[-1]
            traces.next_volatility[i] = math.sqrt(path.h[-1])
