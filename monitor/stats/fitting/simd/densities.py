"""One day's log-likelihood as a function of its residual, its variance and the degrees of freedom.

`fitting.log_density` is the plain twin. Where ``live`` gives nothing, past a lane's window, every term is zero.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from monitor.stats.compiled.vector_code import Code, Vector
from monitor.stats.model import LAPLACE, NORMAL, STUDENT_T

E, H, DOF = range(3)
Live = Callable[[Any, float], Vector]
"""Takes a value for the lanes whose window goes on, and one for the others."""


class Terms(NamedTuple):
    """The log-likelihood is ``added - log(h) / 2 - (dof + 1) log(factor) / 2``, and a constant."""

    added: Any
    factor: Any
    slopes: dict[int, Any]
    """Its derivatives, but for those of the constant and of the last term's ``dof + 1``."""
    bends: dict[tuple[int, int], Any]
    """Minus its second derivatives."""
    on_location: Any
    on_scale: Any
    """The Fisher information."""


def _normal(code: Code, e: Vector, h: Vector, inverse: Vector, shape: Vector, live: Live) -> Terms:
    pull, square = e * inverse, inverse * inverse
    z2 = e * pull
    slopes = {E: -pull, H: (0.5 * z2 - 0.5) * inverse}
    return Terms(
        -0.5 * z2,
        1.0,
        slopes,
        {(E, E): inverse, (H, E): -pull * inverse, (H, H): (z2 - 0.5) * square},
        1.0,
        0.5,
    )


def _student_t(code: Code, e: Vector, h: Vector, inverse: Vector, shape: Vector, live: Live) -> Terms:
    dof = 1.0 / shape
    m, half_over_m, u = dof - 2.0, 0.5 / (dof - 2.0), e * e
    d = live(1.0 / (m * h + u), 0.0)
    weight, half_inverse = (dof + 1.0) * d, 0.5 * inverse
    by_dof, weighted = d * (1.0 - weight * h), weight * u
    on_h = (weighted - 1.0) * half_inverse
    bends = {
        (E, E): weight * (1.0 - 2.0 * u * d),
        (H, E): -weight * e * (m * d),
        (H, H): on_h * inverse + weighted * (m * d) * half_inverse,
        (DOF, E): by_dof * e,
        (DOF, H): -by_dof * u * half_inverse,
        (DOF, DOF): (weighted * (2.0 * half_over_m) - u * (d + by_dof)) * half_over_m,
    }
    slopes = {E: -weight * e, H: on_h, DOF: weighted * half_over_m}
    information = dof * (dof + 1.0) / ((dof + 3.0) * m), dof / (2.0 * dof + 6.0)
    return Terms(0.0, 1.0 + u * inverse * (2.0 * half_over_m), slopes, bends, *information)


def _laplace(code: Code, e: Vector, h: Vector, inverse: Vector, shape: Vector, live: Live) -> Terms:
    inverse_root = code.root(inverse)
    z = e * inverse_root
    size = code.root(z * z + shape * shape + 1e-200)
    per_size = 1.0 / size
    psi, bend = -math.sqrt(2) * z * per_size, math.sqrt(2) * shape * shape * per_size * per_size * per_size
    mixed = 0.5 * (z * bend - psi)
    # The exact density has all its curvature in the kink. Its expectation stands in for it.
    kink = code.where_below(0.0, shape, 0.0, 2.0)
    bends = {
        (E, E): (bend + kink) * inverse,
        (H, E): -mixed * inverse_root * inverse,
        (H, H): -0.5 * (1.0 + z * (psi - mixed)) * inverse * inverse,
    }
    slopes = {E: psi * inverse_root, H: -0.5 * (1.0 + z * psi) * inverse}
    return Terms(live(-math.sqrt(2) * size, 0.0), 1.0, slopes, bends, 2.0, 0.25)


DENSITIES = {NORMAL: _normal, STUDENT_T: _student_t, LAPLACE: _laplace}
