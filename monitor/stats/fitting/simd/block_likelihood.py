"""Evaluate the Gaussian GARCH(1,1) for many climbs side by side, in SIMD lanes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.stats.arrays import Floats, Ints
from monitor.stats.compiled.jit import kernel, leaf, not_vectorized
from monitor.stats.compiled.simd import BYTES, transpose_block
from monitor.stats.fitting.block_likelihood import Traces
from monitor.stats.fitting.optimizer import Evaluate, Slopes
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.fitting.simd import recursions as lanes
from monitor.stats.fitting.simd.recursions import evaluate_lanes, trace_lanes
from monitor.stats.model import ALPHA, AR, CONST, OMEGA, Model

_PLACES = (CONST, AR, OMEGA, ALPHA, ALPHA + 1)
_OUTPUT, _RETURNS = lanes.ROWS, 2 * lanes.ROWS  # where these begin in the buffer, after the kernel's input


def has_simd_path(model: Model) -> bool:
    return (model.null, model.p, model.q) == ("normal", 1, 1) and model.mean != "arma11"


def _aligned(rows: int, precision: type) -> NDArray[Any]:
    """Each row is one vector, on a cache line of its own."""
    raw = np.zeros((rows + 1) * BYTES, np.uint8)
    return raw[-raw.ctypes.data % BYTES :][: rows * BYTES].view(precision).reshape(rows, -1)


def simd_evaluator(scaled: ScaledWindows, lag: int, precision: type) -> Evaluate:
    y: NDArray[Any] = scaled.y.astype(precision, copy=False)
    buffer = _aligned(_RETURNS + y.shape[1], precision)
    rows, out = np.zeros(buffer.shape[1], np.int64), np.empty(lanes.ROWS)

    def evaluate(climbs: Ints, window: Ints, points: Floats, slopes: Slopes) -> None:
        _evaluate(y, scaled.length, lag, climbs, window, points, buffer, rows, out, *slopes)

    return evaluate


def trace_in_lanes(scaled: ScaledWindows, lag: int, theta: Floats) -> tuple[Slopes, Traces]:
    """The twin of `fitting.block_likelihood.trace`."""
    y, length, every = scaled.y, scaled.length, np.arange(len(theta))
    slopes, traces = Slopes.blank(*theta.shape), Traces.blank(len(theta), theta.shape[1], y.shape[1] - lag)
    simd_evaluator(scaled, lag, np.float64)(every, every, theta, slopes)
    slopes.loglik[:] -= 0.5 * (length - lag) * math.log(2 * math.pi)
    traces.next_mean[:] = theta[:, CONST] + theta[:, AR] * y[every, length - 1]
    buffer, by_time = _aligned(_RETURNS + y.shape[1], np.float64), _aligned(4 * y.shape[1], np.float64)
    rows, out = np.zeros(buffer.shape[1], np.int64), np.empty((len(theta), lanes.ROWS))
    _trace(y, length, lag, every, theta, buffer, rows, by_time, out, traces.z, traces.weights)
    a, b = np.array(_PLACES)[np.array(lanes.TRIANGLE).T]
    for matrix, first in ((traces.outer, lanes.OUTER), (slopes.information, lanes.INFORMATION)):
        matrix[:, a, b] = matrix[:, b, a] = out[:, first : first + len(a)]
    traces.next_volatility[:] = np.sqrt(out[:, lanes.NEXT_VARIANCE])
    return slopes, traces


@leaf
def _fill_lanes(
    y: NDArray[Any],
    length: Ints,
    lag: int,
    group: Ints,
    window: Ints,
    points: Floats,
    buffer: NDArray[Any],
    rows: Ints,
) -> int:
    """Give each climb of the group a lane. Gives the number of steps that the longest needs."""
    not_vectorized()
    longest = 0
    for lane in range(group.size):
        own = rows[lane] = window[group[lane]]
        longest = max(longest, length[own])
        for row in range(lanes.LENGTH):
            buffer[row, lane] = points[group[lane], _PLACES[row]]
        buffer[lanes.LENGTH, lane] = length[own] - lag
    for t in range(0, longest, rows.size):
        transpose_block(y, rows, t, buffer[_RETURNS:])
    return longest - lag


@kernel(allocates=False)
def _trace(
    y: Floats,
    length: Ints,
    lag: int,
    every: Ints,
    theta: Floats,
    buffer: Floats,
    rows: Ints,
    by_time: Floats,
    out: Floats,
    z: Floats,
    weights: Floats,
) -> None:
    for first in range(0, every.size, rows.size):
        group = every[first : first + rows.size]
        steps = _fill_lanes(y, length, lag, group, every, theta, buffer, rows)
        trace_lanes(buffer[_RETURNS:], lag, steps, buffer, buffer[_OUTPUT:], by_time)
        for lane in range(group.size):
            i, column = group[lane], by_time[:, lane]
            for row in range(lanes.ROWS):
                out[i, row] = buffer[_OUTPUT + row, lane]
            residuals, on_omega, on_alpha, on_beta = z[i], weights[i, 0], weights[i, 1], weights[i, 2]
            for t in range(length[i] - lag):
                residuals[t], on_omega[t] = column[4 * t], column[4 * t + 1]
                on_alpha[t], on_beta[t] = column[4 * t + 2], column[4 * t + 3]


@kernel(allocates=False)
def _evaluate(
    y: NDArray[Any],
    length: Ints,
    lag: int,
    climbs: Ints,
    window: Ints,
    points: Floats,
    buffer: NDArray[Any],
    rows: Ints,
    out: Floats,
    loglik: Floats,
    gradient: Floats,
    curvature: Floats,
    information: Floats,
) -> None:
    not_vectorized()
    for first in range(0, climbs.size, rows.size):
        group = climbs[first : first + rows.size]
        steps = _fill_lanes(y, length, lag, group, window, points, buffer, rows)
        evaluate_lanes(buffer[_RETURNS:], lag, steps, buffer, buffer[_OUTPUT:])
        for lane in range(group.size):
            i = group[lane]
            for row in range(lanes.ROWS):
                out[row] = buffer[_OUTPUT + row, lane]
            found = -0.5 * (
                out[lanes.SQUARES] + math.log(out[lanes.MANTISSA]) + out[lanes.EXPONENT] * math.log(2)
            )
            if found > loglik[i]:
                loglik[i] = found
                _unpack(out, gradient[i], curvature[i], information[i])


@leaf
def _unpack(out: Floats, gradient: Floats, curvature: Floats, information: Floats) -> None:
    row, on_mean, on_variance = lanes.CURVATURE, lanes.MEAN_INFORMATION, lanes.VARIANCE_INFORMATION
    for i in range(5):
        a = _PLACES[i]
        gradient[a] = out[lanes.GRADIENT + i]
        for j in range(i + 1):
            b = _PLACES[j]
            curvature[a, b] = curvature[b, a] = out[row]
            row += 1
            if i < 2:
                information[a, b] = information[b, a] = out[on_mean]
                on_mean += 1
            elif j >= 2:
                information[a, b] = information[b, a] = out[on_variance]
                on_variance += 1
