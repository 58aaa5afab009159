"""Evaluate the likelihood for many climbs side by side, in SIMD lanes."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.stats.arrays import Floats, Ints
from monitor.stats.compiled.jit import kernel, leaf, not_vectorized
from monitor.stats.compiled.simd import BYTES, call, transpose_block
from monitor.stats.fitting.block_likelihood import Traces
from monitor.stats.fitting.log_density import fisher_information, log_constant, log_constant_derivatives
from monitor.stats.fitting.optimizer import Evaluate, Slopes
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.fitting.simd import recursions as lanes
from monitor.stats.fitting.simd.kernels import address_of
from monitor.stats.model import AR, CONST, STUDENT_T, Model

_MOST_WEIGHTS = 5  # the code of a kernel grows with the square of this


def has_simd_path(model: Model) -> bool:
    return model.r <= _MOST_WEIGHTS and model.mean != "arma11"


class _Lanes(NamedTuple):
    """One kernel, its windows, and the memory that it works in."""

    address: int
    null: int
    lag: int
    places: Ints
    y: NDArray[Any]
    length: Ints
    given: NDArray[Any]
    returns: NDArray[Any]
    out: NDArray[Any]
    by_time: NDArray[Any]
    rows: Ints
    """The window in each lane."""

    @classmethod
    def of(cls, scaled: ScaledWindows, model: Model, mode: int) -> "_Lanes":
        form = lanes.Form(model.layout.null, model.p, model.q, model.sides, mode)
        y: NDArray[Any] = scaled.y.astype(np.float32 if mode == lanes.ROUGH else np.float64, copy=False)
        k, traced = len(form.places), (1 + model.r) * y.shape[1] * (mode == lanes.TRACE)
        sizes = lanes.THETA + form.shape + 1, y.shape[1], lanes.GRADIENT + k + 3 * k * (k + 1) // 2, traced
        given, returns, out, by_time = (_aligned(size, y.dtype) for size in sizes)
        rows = np.zeros(BYTES // y.itemsize, np.int64)
        places = np.array(form.places)
        return cls(
            address_of(form),
            form.null,
            model.lag,
            places,
            y,
            scaled.length,
            given,
            returns,
            out,
            by_time,
            rows,
        )


def _aligned(rows: int, precision: "np.dtype[Any]") -> NDArray[Any]:
    """Each row is one vector, on a cache line of its own."""
    raw = np.zeros((rows + 1) * BYTES, np.uint8)
    return (
        raw[-raw.ctypes.data % BYTES :][: rows * BYTES]
        .view(precision)
        .reshape(rows, BYTES // precision.itemsize)
    )


def simd_evaluator(scaled: ScaledWindows, model: Model, *, rough: bool = False) -> Evaluate:
    work, nothing = (
        _Lanes.of(scaled, model, lanes.ROUGH if rough else lanes.FINE),
        Traces.blank(0, len(model.names), 0),
    )

    def evaluate(climbs: Ints, window: Ints, points: Floats, slopes: Slopes) -> None:
        _evaluate(*work, climbs, window, points, *slopes, *nothing)

    return evaluate


def trace_in_lanes(scaled: ScaledWindows, model: Model, theta: Floats) -> tuple[Slopes, Traces]:
    """The twin of `fitting.block_likelihood.trace`."""
    y, every = scaled.y, np.arange(len(theta))
    slopes, traces = (
        Slopes.blank(*theta.shape),
        Traces.blank(len(theta), theta.shape[1], y.shape[1] - model.lag),
    )
    _evaluate(*_Lanes.of(scaled, model, lanes.TRACE), every, every, theta, *slopes, *traces)
    traces.next_mean[:] = theta[:, CONST] + theta[:, AR] * y[every, scaled.length - 1]
    return slopes, traces


@kernel(allocates=False)
def _evaluate(
    address: int,
    null: int,
    lag: int,
    places: Ints,
    y: NDArray[Any],
    length: Ints,
    given: NDArray[Any],
    returns: NDArray[Any],
    out: NDArray[Any],
    by_time: NDArray[Any],
    rows: Ints,
    climbs: Ints,
    window: Ints,
    points: Floats,
    loglik: Floats,
    gradient: Floats,
    curvature: Floats,
    information: Floats,
    z: Floats,
    weights: Floats,
    outer: Floats,
    next_mean: Floats,
    next_volatility: Floats,
) -> None:
    """Its arrays come one by one, because Numba is slow to take tuples of them from Python."""
    not_vectorized()
    memory = (
        np.intp(given.ctypes.data),
        np.intp(returns.ctypes.data),
        np.intp(out.ctypes.data),
        np.intp(by_time.ctypes.data),
    )
    for first in range(0, climbs.size, rows.size):
        group, longest = climbs[first : first + rows.size], 0
        for lane in range(group.size):
            i = group[lane]
            rows[lane], longest = window[i], max(longest, length[window[i]])
            given[lanes.LENGTH, lane] = length[window[i]] - lag
            for a in range(points.shape[1]):
                given[lanes.THETA + a, lane] = points[i, a]
            if z.size and null == STUDENT_T:
                given[lanes.DOF_SLOPE, lane] = log_constant_derivatives(1 / points[i, -1])[0]
        for t in range(0, longest, rows.size):
            transpose_block(y, rows, t, returns)
        call(address, (memory[0], memory[1], memory[2], memory[3], lag, longest - lag))
        for lane in range(group.size):
            i, own, shape = group[lane], out[:, lane], points[group[lane], -1]
            n, factors = length[window[i]] - lag, _logarithm(own, lanes.FACTORS)
            found = own[lanes.ADDED] + n * log_constant(null, shape) - 0.5 * _logarithm(own, lanes.VARIANCES)
            found -= 0.5 * (1 / shape + 1) * factors if null == STUDENT_T else 0.0
            if not found > loglik[i]:
                continue
            loglik[i] = found
            for place in range(places.size):
                gradient[i, places[place]] = own[lanes.GRADIENT + place]
            row = _unpack(own, lanes.GRADIENT + places.size, places, curvature[i])
            row = _unpack(own, row, places, information[i])
            if null == STUDENT_T:
                _by_shape(shape, n, factors, gradient[i], curvature[i], information[i])
            if z.size:
                _unpack(own, row, places, outer[i])
                _scale_last(outer[i], -1 / (shape * shape) if null == STUDENT_T else 0.0)
                next_volatility[i] = math.sqrt(own[lanes.NEXT_VARIANCE])
                column, stride = by_time[:, lane], 1 + weights.shape[1]
                for a in range(stride):
                    target = weights[i, a - 1] if a else z[i]
                    for t in range(n):
                        target[t] = column[stride * t + a]


@leaf
def _logarithm(out: NDArray[Any], row: int) -> float:
    return float(math.log(np.float64(out[row])) + np.float64(out[row + 1]) * math.log(2))


@leaf
def _unpack(out: NDArray[Any], row: int, places: Ints, matrix: Floats) -> int:
    """Gives the row after the triangle."""
    not_vectorized()
    for i in range(places.size):
        for j in range(i + 1):
            matrix[places[i], places[j]] = matrix[places[j], places[i]] = out[row]
            row += 1
    return row


@leaf
def _by_shape(
    shape: float, n: int, factors: float, gradient: Floats, curvature: Floats, information: Floats
) -> None:
    """Add what the kernel leaves out, and turn derivatives by the degrees of freedom into those by their inverse."""
    dof = 1 / shape
    slope, bend = log_constant_derivatives(dof)
    by_dof = gradient[-1] + n * slope - 0.5 * factors
    curvature[-1, -1] -= n * bend
    _scale_last(curvature, -dof * dof)
    curvature[-1, -1] -= 2 * dof**3 * by_dof
    gradient[-1] = -dof * dof * by_dof
    between, on_shape = fisher_information(STUDENT_T, shape)[2:]
    _scale_last(information, between)
    information[-1, -1] = n * on_shape


@leaf
def _scale_last(matrix: Floats, factor: float) -> None:
    not_vectorized()
    for a in range(len(matrix)):
        matrix[-1, a] *= factor
        matrix[a, -1] *= factor
