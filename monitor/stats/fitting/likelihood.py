"""The log-likelihood of any supported model on one window, with analytic first and second derivatives.

Squared residuals and variances before the window equal the window's mean squared residual at the
current parameters, so they too depend on the mean's parameters. The residual before the window is 0.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.compiled.jit import inner, leaf
from monitor.stats.compiled.linear_algebra import add, dot, total
from monitor.stats.fitting.log_density import density_derivatives, fisher_information, log_density
from monitor.stats.model import ALPHA, AR, CONST, LAPLACE, MA, OMEGA, Layout

PAD = 9  # room before the window for the longest lag


class Path(NamedTuple):
    """The recursions at one parameter vector. ``u`` and ``h`` begin with PAD presample values."""

    loglik: float
    e: Floats
    u: Floats
    """Squared residuals by side and time, each times its `_share`."""
    h: Floats
    """Conditional variances, and one more for the observation after the window."""
    z: Floats


@leaf
def _share(layout: Layout, side: int, e: float) -> float:
    """Under GJR a rise counts twice on the first side and a fall twice on the second."""
    return 1.0 if layout.sides == 1 else 2.0 * ((e < 0) == side)


@inner
def run_filter(y: Floats, theta: Floats, layout: Layout) -> Path:
    lag, sides, p, q = layout.lag, layout.sides, layout.p * layout.sides, layout.q
    n = y.size - lag
    e, z, u, h = np.empty(n), np.empty(n), np.empty((sides, PAD + n)), np.empty(PAD + n + 1)
    today = y[lag:]
    const, ar, ma = theta[CONST], theta[AR], theta[MA]
    for t in range(n):
        e[t] = today[t] - const - ar * y[t]
    if ma != 0.0:
        for t in range(1, n):
            e[t] -= ma * e[t - 1]
    presample = dot(e, e) / n
    for side in range(sides):
        inside = u[side, PAD:]
        for t in range(n):
            inside[t] = e[t] * e[t] * _share(layout, side, e[t])
        for t in range(PAD):
            u[side, t] = h[t] = presample
    variance = h[PAD:]
    for t in range(n + 1):
        variance[t] = theta[OMEGA]
    for i in range(p):
        add(variance, theta[ALPHA + i], u[i % sides, PAD - 1 - i // sides :])
    _feed_back(h, theta[ALPHA + p : ALPHA + p + q])
    for t in range(n):
        z[t] = e[t] / math.sqrt(variance[t])
    return Path(log_density(layout.null, theta[-1], z) - 0.5 * _sum_of_logs(variance[:n]), e, u, h, z)


@leaf
def _feed_back(x: Floats, coefficients: Floats) -> None:
    """x_t += sum_j coefficients_j x_t-1-j, for each t after the presample."""
    if coefficients.size == 1:
        # Held in a register, the last value does not wait for a round trip through memory.
        last, coefficient, rest = x[PAD - 1], coefficients[0], x[PAD:]
        for t in range(rest.size):
            last = rest[t] + coefficient * last
            rest[t] = last
    else:
        for t in range(PAD, x.size):
            for j in range(coefficients.size):
                x[t] += coefficients[j] * x[t - 1 - j]


@leaf
def _sum_of_logs(x: Floats) -> float:
    """One logarithm for each eight terms: variances on the unit scale cannot overflow such a product."""
    result = 0.0
    for first in range(0, x.size, 8):
        product = 1.0
        for t in range(first, min(first + 8, x.size)):
            product *= x[t]
        result += math.log(product)
    return result


@inner
def _first_derivatives(y: Floats, theta: Floats, layout: Layout, path: Path) -> tuple[Floats, Floats, Floats]:
    """Derivatives of e, u and h by parameter and time, padded. Rows of pinned parameters are zero."""
    sides, p, q, e = layout.sides, layout.p * layout.sides, layout.q, path.e
    n = e.size
    de, du, dh = (
        np.zeros((OMEGA, PAD + n)),
        np.zeros((sides, OMEGA, PAD + n)),
        np.zeros((theta.size - 1, PAD + n)),
    )
    for a in range(theta.size - 1):
        if layout.lower[a] == layout.upper[a]:
            continue
        variance = dh[a, PAD:]
        if a < OMEGA:
            residual = de[a, PAD:]
            if a == CONST:
                for t in range(n):
                    residual[t] = -1.0
            elif a == AR:
                add(residual, -1.0, y)
            else:
                add(residual[1:], -1.0, e)
            if theta[MA] != 0.0:
                for t in range(1, n):
                    residual[t] -= theta[MA] * residual[t - 1]
            presample = 2 * dot(e, residual) / n
            for side in range(sides):
                square = du[side, a, PAD:]
                for t in range(n):
                    square[t] = 2 * e[t] * residual[t] * _share(layout, side, e[t])
                for t in range(PAD):
                    du[side, a, t] = dh[a, t] = presample
            for i in range(p):
                add(variance, theta[ALPHA + i], du[i % sides, a, PAD - 1 - i // sides :])
        elif a == OMEGA:
            for t in range(n):
                variance[t] = 1.0
        elif a < ALPHA + p:
            add(variance, 1.0, path.u[(a - ALPHA) % sides, PAD - 1 - (a - ALPHA) // sides :])
        else:
            add(variance, 1.0, path.h[PAD - 1 - (a - ALPHA - p) :])
        _feed_back(dh[a], theta[ALPHA + p : ALPHA + p + q])
    return de, du, dh


@inner
def _recursion_hessian(
    theta: Floats, layout: Layout, e: Floats, by_e: Floats, by_h: Floats, de: Floats, du: Floats, dh: Floats
) -> Floats:
    """sum_t (by_e_t d2e_t + by_h_t d2h_t), in the lower triangle.

    Running the variance recursion backwards over ``by_h`` gives the weight with which each day's
    input reaches the likelihood, so no matrix has to be carried through time.
    """
    sides, p, q, n = layout.sides, layout.p * layout.sides, layout.q, e.size
    hessian = np.zeros((theta.size, theta.size))
    backwards, reach = np.zeros(PAD + n), np.zeros(n + PAD)
    for t in range(n):
        backwards[PAD + t] = by_h[n - 1 - t]
    _feed_back(backwards, theta[ALPHA + p : ALPHA + p + q])
    for t in range(n):
        reach[t] = backwards[PAD + n - 1 - t]

    on_u, on_presample = np.zeros(n), 0.0
    for a in range(ALPHA, ALPHA + p + q):
        is_alpha = a < ALPHA + p
        lag, side = 1 + ((a - ALPHA) // sides if is_alpha else a - ALPHA - p), (a - ALPHA) % sides
        lagged = du[side] if is_alpha else dh
        for b in range(lagged.shape[0]):
            hessian[max(a, b), min(a, b)] += (1 + (a == b)) * dot(lagged[b, PAD - lag : PAD - lag + n], reach)
        for t in range(lag):
            on_presample += theta[a] * reach[t]
        if is_alpha:
            for t in range(n):
                on_u[t] += theta[a] * reach[lag + t] * _share(layout, side, e[t])

    scaled = np.empty(n)
    for a in range(OMEGA):
        first = de[a, PAD:]
        for t in range(n):
            scaled[t] = 2 * (on_u[t] + on_presample / n) * first[t]
        for b in range(a + 1):
            hessian[a, b] += dot(scaled, de[b, PAD:])
        if layout.lower[MA] < layout.upper[MA]:
            second = 0.0
            for t in range(1, n):
                second = -(1 + (a == MA)) * first[t - 1] - theta[MA] * second
                hessian[MA, a] += (by_e[t] + 2 * (on_u[t] + on_presample / n) * e[t]) * second
    return hessian


@inner
def differentiate(
    y: Floats,
    theta: Floats,
    layout: Layout,
    path: Path,
    gradient: Floats,
    curvature: Floats,
    information: Floats,
) -> tuple[Floats, Floats]:
    """Write the gradient of ``path.loglik``, minus its Hessian, and the conditional Fisher information.

    Gives each observation's gradient, and (dh_t / d parameter) / h_t, both by parameter and time.
    Only the entries of free parameters have a meaning.
    """
    z, h = path.z, path.h[PAD:]
    n, last = z.size, theta.size - 1
    de, du, dh = _first_derivatives(y, theta, layout, path)
    psi, dpsi, by_shape, psi_by_shape, by_shape_twice = density_derivatives(layout.null, theta[last], z)
    on_location, on_scale, between, on_shape = fisher_information(layout.null, theta[last])
    # The exact Laplace density has all its curvature in the kink. Its expectation stands in for it.
    kink = on_location if layout.null == LAPLACE and theta[last] == 0.0 else 0.0

    inverse_root, by_e, by_h = np.empty(n), np.empty(n), np.empty(n)
    for t in range(n):
        inverse_root[t] = 1.0 / math.sqrt(h[t])
        by_e[t] = psi[t] * inverse_root[t]
        by_h[t] = -0.5 * (1 + z[t] * psi[t]) * inverse_root[t] * inverse_root[t]
    hessian = _recursion_hessian(theta, layout, path.e, by_e, by_h, de, du, dh)

    scores, weights, shifts = np.zeros((last + 1, n)), np.zeros((last, n)), np.zeros((last, n))
    with_weight, with_shift = np.empty(n), np.empty(n)
    for a in range(last):
        if layout.lower[a] == layout.upper[a]:
            continue
        weight, shift, score, variance = weights[a], shifts[a], scores[a], dh[a, PAD:]
        if a < OMEGA:
            residual = de[a, PAD:]
            for t in range(n):
                shift[t] = residual[t] * inverse_root[t]
        for t in range(n):
            weight[t] = variance[t] * inverse_root[t] * inverse_root[t]
        for t in range(n):
            score[t] = psi[t] * shift[t] + by_h[t] * variance[t]
        for t in range(n):
            mixed = -0.5 * (psi[t] + z[t] * dpsi[t])
            with_shift[t] = (dpsi[t] - kink) * shift[t] + mixed * weight[t]
            with_weight[t] = mixed * shift[t] + 0.5 * (1 + z[t] * (psi[t] - mixed)) * weight[t]
        gradient[a], information[last, a] = total(score), between * total(weight)
        if layout.lower[last] < layout.upper[last]:
            for t in range(n):
                hessian[last, a] += psi_by_shape[t] * (shift[t] - 0.5 * z[t] * weight[t])
        for b in range(a + 1):
            if layout.lower[b] < layout.upper[b]:
                hessian[a, b] += dot(with_weight, weights[b])
                information[a, b] = on_scale * dot(weight, weights[b])
                if b < OMEGA:
                    hessian[a, b] += dot(with_shift, shifts[b])
                    information[a, b] += on_location * dot(shift, shifts[b])
    add(scores[last], 1.0, by_shape)
    gradient[last], hessian[last, last], information[last, last] = (
        total(by_shape),
        total(by_shape_twice),
        n * on_shape,
    )

    for a in range(last + 1):
        for b in range(a + 1):
            curvature[a, b] = curvature[b, a] = -hessian[a, b]
            information[b, a] = information[a, b]
    return scores, weights
