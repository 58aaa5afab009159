"""The Gaussian AR(1)-GARCH(1,1) likelihood and its derivatives, for a different window in each SIMD lane.

The recursion is serial in time but not across windows. `likelihood` is the plain twin of this module.
Letters name the parameters: c const, a ar, o omega, p alpha, b beta.
"""

from typing import Any

from numpy.typing import NDArray

from monitor.stats.compiled.jit import leaf
from monitor.stats.compiled.simd import load, root, split_exponent, store, where_below

# Rows of the input: the five parameters, then the number of residuals.
LENGTH = 5
# Rows of the output. Matrices are lower triangles, row by row; the information is given in two blocks.
SQUARES, MANTISSA, EXPONENT, GRADIENT, CURVATURE, MEAN_INFORMATION, VARIANCE_INFORMATION, ROWS = (
    0,
    1,
    2,
    3,
    8,
    23,
    26,
    32,
)
# Rows of the output of `trace_lanes`: two whole lower triangles, and the next day's variance.
OUTER, INFORMATION, NEXT_VARIANCE = 0, 15, 30
TRIANGLE = tuple((i, j) for i in range(5) for j in range(i + 1))


@leaf
def _presample(
    y: NDArray[Any], lag: int, steps: int, const: Any, ar: Any, n: Any
) -> tuple[Any, Any, Any, Any, Any]:
    """The mean squared residual and its derivatives: halved, and the first ones with the sign turned."""
    u = u_c = u_a = u_ca = u_aa = time = zero = n - n
    for t in range(steps):
        x = where_below(time, n, load(y, t), zero)
        e = where_below(time, n, load(y, t + lag) - const - ar * x, zero)
        u, u_c, u_a, u_ca, u_aa, time = u + e * e, u_c + e, u_a + e * x, u_ca + x, u_aa + x * x, time + 1.0
    return u / n, u_c / n, u_a / n, u_ca / n, u_aa / n


@leaf
def evaluate_lanes(y: NDArray[Any], lag: int, steps: int, given: NDArray[Any], out: NDArray[Any]) -> None:
    """``y`` is by time and lane. The sum of log h_t comes as log(MANTISSA) + EXPONENT log(2).

    A lane whose window is shorter than ``steps`` adds exact zeros from there on.
    """
    const, ar, omega, alpha, beta = (
        load(given, 0),
        load(given, 1),
        load(given, 2),
        load(given, 3),
        load(given, 4),
    )
    n = load(given, LENGTH)
    zero = n - n
    one = zero + 1.0

    u, u_c, u_a, u_ca, u_aa = _presample(y, lag, steps, const, ar, n)

    # Derivatives by the mean's parameters keep that scale and sign until the end.
    h, h_c, h_a, h_cc, h_ca, h_aa = u, u_c, u_a, one, u_ca, u_aa
    h_o = h_p = h_b = h_pc = h_pa = h_bc = h_ba = h_bo = h_bp = h_bb = time = zero
    # With alpha = 0 these would decay into subnormal numbers, which are very slow on some processors.
    nudged = alpha + 1e-12
    mantissa = one
    squares = exponent = g_c = g_a = g_o = g_p = g_b = zero
    cc = ac = aa = oc = oa = oo = pc = pa = po = pp = bc = ba = bo = bp = bb = zero
    i_cc = i_ac = i_aa = i_oo = i_po = i_pp = i_bo = i_bp = i_bb = zero
    for t in range(steps):
        h_cc, h_ca, h_aa = nudged + beta * h_cc, nudged * u_ca + beta * h_ca, nudged * u_aa + beta * h_aa
        h_pc, h_pa, h_bc, h_ba = u_c + beta * h_pc, u_a + beta * h_pa, h_c + beta * h_bc, h_a + beta * h_ba
        h_bo, h_bp, h_bb = h_o + beta * h_bo, h_p + beta * h_bp, h_b + beta * h_bb  # h_bb is halved too
        h_c, h_a = nudged * u_c + beta * h_c, nudged * u_a + beta * h_a
        h_o, h_p, h_b = one + beta * h_o, u + beta * h_p, h + beta * h_b
        h = omega + alpha * u + beta * h

        x = load(y, t)
        e = load(y, t + lag) - const - ar * x
        u, u_c, u_a, u_ca, u_aa = e * e, e, e * x, x, x * x
        inverse = where_below(time, n, one / h, zero)
        mantissa, carry = split_exponent(mantissa * where_below(time, n, h, one))
        exponent, time = exponent + carry, time + one

        z2 = u * inverse
        squares += z2
        slope = (z2 - one) * inverse  # twice d loglik / dh
        square = inverse * inverse
        bend = (z2 + z2 - one) * square  # minus twice the second derivative
        mixed = e * square
        g_c += e * inverse - slope * h_c
        g_a += u_a * inverse - slope * h_a
        g_o, g_p, g_b = g_o + slope * h_o, g_p + slope * h_p, g_b + slope * h_b

        by_c, by_a = mixed - bend * h_c, mixed * x - bend * h_a
        cc -= 2.0 * (by_c + mixed) * h_c + slope * h_cc
        ac -= 2.0 * (by_a * h_c + mixed * h_a) + slope * h_ca
        aa -= 2.0 * (by_a + mixed * x) * h_a + slope * h_aa
        oc, pc, bc = oc + by_c * h_o, pc + by_c * h_p + slope * h_pc, bc + by_c * h_b + slope * h_bc
        oa, pa, ba = oa + by_a * h_o, pa + by_a * h_p + slope * h_pa, ba + by_a * h_b + slope * h_ba
        by_o, by_p, by_b = bend * h_o, bend * h_p, bend * h_b
        oo, po, pp = oo + by_o * h_o, po + by_p * h_o, pp + by_p * h_p
        bo, bp = bo + by_b * h_o - slope * h_bo, bp + by_b * h_p - slope * h_bp
        bb += by_b * h_b - (slope + slope) * h_bb

        i_cc, i_ac, i_aa = i_cc + inverse, i_ac + inverse * x, i_aa + inverse * u_aa
        by_o, by_p, by_b = square * h_o, square * h_p, square * h_b
        i_oo, i_po, i_pp = i_oo + by_o * h_o, i_po + by_p * h_o, i_pp + by_p * h_p
        i_bo, i_bp, i_bb = i_bo + by_b * h_o, i_bp + by_b * h_p, i_bb + by_b * h_b

    rows = (
        squares, mantissa, exponent, g_c, g_a, 0.5 * g_o, 0.5 * g_p, 0.5 * g_b,
        cc + i_cc, ac + i_ac, aa + i_aa, oc, oa, 0.5 * oo, pc, pa, 0.5 * po, 0.5 * pp,
        bc, ba, 0.5 * bo, 0.5 * bp, 0.5 * bb, i_cc, i_ac, i_aa,
    )  # fmt: skip
    for row in range(VARIANCE_INFORMATION):
        store(out, row, rows[row])
    halves = (i_oo, i_po, i_pp, i_bo, i_bp, i_bb)
    for row in range(6):
        store(out, VARIANCE_INFORMATION + row, 0.5 * halves[row])


@leaf
def trace_lanes(
    y: NDArray[Any], lag: int, steps: int, given: NDArray[Any], out: NDArray[Any], by_time: NDArray[Any]
) -> None:
    """The pass at the optimum. Rows 4t to 4t + 3 of ``by_time`` get z_t and the three weights of K_n."""
    const, ar, omega, alpha, beta = (
        load(given, 0),
        load(given, 1),
        load(given, 2),
        load(given, 3),
        load(given, 4),
    )
    n = load(given, LENGTH)
    u, u_c, u_a, _, _ = _presample(y, lag, steps, const, ar, n)
    h, h_c, h_a = u, u_c, u_a
    h_o = h_p = h_b = time = zero = next_h = n - n
    for row in range(NEXT_VARIANCE):
        store(out, row, zero)
    for t in range(steps):
        h_c, h_a = (alpha + 1e-12) * u_c + beta * h_c, (alpha + 1e-12) * u_a + beta * h_a
        h_o, h_p, h_b = 1.0 + beta * h_o, u + beta * h_p, h + beta * h_b
        h = omega + alpha * u + beta * h
        x = load(y, t)
        e = load(y, t + lag) - const - ar * x
        u, u_c, u_a = e * e, e, e * x
        inverse = where_below(time, n, 1.0 / h, zero)
        next_h, time = where_below(time, n, omega + alpha * u + beta * h, next_h), time + 1.0

        w = (-2.0 * h_c * inverse, -2.0 * h_a * inverse, h_o * inverse, h_p * inverse, h_b * inverse)
        slope, regressors = 0.5 * (u * inverse - 1.0), (inverse, x * inverse, x * x * inverse)
        s = (
            slope * w[0] + e * inverse,
            slope * w[1] + u_a * inverse,
            slope * w[2],
            slope * w[3],
            slope * w[4],
        )
        store(by_time, 4 * t, e * root(inverse))
        for i in range(3):
            store(by_time, 4 * t + 1 + i, w[2 + i])
            store(out, INFORMATION + i, load(out, INFORMATION + i) + regressors[i])
        for row in range(15):
            i, j = TRIANGLE[row]
            store(out, OUTER + row, load(out, OUTER + row) + s[i] * s[j])
            store(out, INFORMATION + row, load(out, INFORMATION + row) + 0.5 * w[i] * w[j])
    store(out, NEXT_VARIANCE, next_h)
