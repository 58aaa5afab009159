"""Maximum likelihood for any supported model, from several starts that depend on the window alone."""

from functools import cache

import numpy as np

from monitor.stats.arrays import Bools, Floats
from monitor.stats.fitting.block_likelihood import plain_evaluator
from monitor.stats.fitting.optimizer import Effort, Evaluate, maximize
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.fitting.simd.block_likelihood import has_simd_path, simd_evaluator
from monitor.stats.fitting.summits import Summits
from monitor.stats.model import ALPHA, AR, CONST, MA, OMEGA, Model

Starts = tuple[tuple[float, float], ...]
"""Pairs of alpha and beta."""

# One start near each kind of optimum that real windows have.
STARTS = ((0.08, 0.88), (0.06, 0.65), (0.01, 0.988), (0.1, 0.0), (0.9, 0.05))
# The rough search puts off the last of those, which is the slowest to climb from, and has a milder one in its place.
FIRST_STARTS = (*STARTS[:-1], (0.25, 0.25))
# A rugged window also gets a variance that drifts down or up, and a weak ARCH effect with three lengths of memory.
MORE_STARTS = (STARTS[-1], (0.0, 0.997), (0.003, 0.9969), (0.02, 0.96), (0.02, 0.91), (0.03, 0.4))

PLAIN = Effort(tolerance=1e-10, steps=300, damping=1.0)
# Single precision resolves a few 1e-4 of the log-likelihood.
ROUGH = Effort(tolerance=2e-3, steps=40, damping=1.0, merge=1.0, diagonal=1e-2)
ROUGH_APART = ROUGH._replace(merge=0.3)  # with a sixth parameter, optima lie closer together
FINE = Effort(tolerance=1e-10, steps=40, damping=1e-4)
_SIDES: dict[int, list[tuple[float, ...]]] = {1: [(1.0,)], 2: [(0.5, 0.5)]}
_WEAK, _HUGE = 0.02, 9.0  # an alpha, and a return in standard deviations
_LAPLACE_ROUNDING = 0.1, 1e-2, 1e-3, 1e-4, 1e-5


def fit(scaled: ScaledWindows, model: Model) -> Summits:
    """Each window's best point on the unit scale, and after it any other optima of nearly equal height.

    For a model with one lag and a smooth density, the starts are climbed roughly in single precision, and the ends
    that are in contention are finished in double. Where that fails, a slower search runs too.
    """
    if not has_simd_path(model):
        return fit_plain(scaled, model)
    if (model.p, model.q) != (1, 1) or model.null == "laplace":
        return _search(scaled, model, simd_evaluator(scaled, model))
    rough = _climb_roughly(scaled, model, FIRST_STARTS).contenders()
    if (is_rugged := _is_rugged(scaled, model, rough)).any():
        more = _climb_roughly(scaled.select(is_rugged), model, MORE_STARTS)
        rough = rough.joined(is_rugged, more).contenders()
    evaluate = simd_evaluator(scaled, model)
    found = maximize(rough.theta, evaluate, model.layout, FINE, rough.is_present).contenders()
    if (failed := ~found.converged[:, 0]).any():
        rest = scaled.select(failed)
        found.loglik[failed, 0] = -np.inf
        found = found.joined(failed, _search(rest, model, simd_evaluator(rest, model))).contenders()
    return found


def _climb_roughly(scaled: ScaledWindows, model: Model, starts: Starts) -> Summits:
    effort = ROUGH if (model.null, model.sides) == ("normal", 1) else ROUGH_APART
    evaluate = simd_evaluator(scaled, model, rough=True)
    return maximize(start_vectors(scaled, model, starts), evaluate, model.layout, effort)


def _is_rugged(scaled: ScaledWindows, model: Model, found: Summits) -> Bools:
    """Whether a window shows a sign of further optima: two nearly level ones, a weak ARCH effect or a huge return."""
    has_rival = found.is_present[:, 1:].any(axis=1)
    is_weak = found.theta[:, 0, ALPHA : ALPHA + model.sides].sum(axis=1) < _WEAK
    return np.asarray(has_rival | is_weak | (np.abs(scaled.y).max(axis=1) > _HUGE))


def fit_plain(scaled: ScaledWindows, model: Model, starts: Starts = STARTS) -> Summits:
    return _search(scaled, model, plain_evaluator(scaled, model.layout), starts)


def _search(scaled: ScaledWindows, model: Model, evaluate: Evaluate, starts: Starts = STARTS) -> Summits:
    """Every start is climbed to its end."""
    layout, points = model.layout, start_vectors(scaled, model, starts)
    if model.null != "laplace":
        return maximize(points, evaluate, layout, PLAIN).contenders()
    wanted = None
    for rounding in _LAPLACE_ROUNDING:
        points[..., -1] = rounding
        lower, upper = (np.append(bound[:-1], rounding) for bound in (layout.lower, layout.upper))
        rounded = layout._replace(lower=lower, upper=upper)
        found = maximize(points, evaluate, rounded, PLAIN, wanted).contenders()
        points, wanted = found.theta, found.is_present
    found.theta[..., -1] = 0.0
    return found


def start_vectors(scaled: ScaledWindows, model: Model, starts: Starts = STARTS) -> Floats:
    """By window, start and parameter. The mean and the level of the variance are those of least squares."""
    vectors = np.tile(_spread_over_lags(model, starts), (len(scaled.scale), 1, 1))
    const, ar, variance = scaled.const[:, None], scaled.ar[:, None], scaled.variance[:, None]
    vectors[..., AR] = np.where(vectors[..., MA] == 0, ar, vectors[..., AR])
    vectors[..., CONST] = const * (1 - vectors[..., AR]) / (1 - ar)
    vectors[..., OMEGA] = np.maximum(
        variance * (1 - vectors[..., ALPHA:-1].sum(axis=-1)), model.layout.lower[OMEGA]
    )
    return vectors


@cache
def _spread_over_lags(model: Model, starts: Starts) -> Floats:
    """By start and parameter. Each (alpha, beta) goes on the first lag, evenly on all, and on the last."""

    def spreads(lags: int) -> list[Floats]:
        return [np.eye(lags)[0], np.full(lags, 1 / lags), np.eye(lags)[-1]] if lags else [np.empty(0)] * 3

    # An ARMA(1,1) close to white noise has optima all along the line ar = -ma.
    roots = (0.0, -0.8, 0.8) if model.mean == "arma11" else (0.0,)
    shape = 1 / (model.dof or 8) if model.null == "student_t" else 0.0
    on_lags = list(zip(spreads(model.p), spreads(model.q), strict=True))
    distinct = dict.fromkeys(
        (0.0, -ma, ma, 0.0, *np.outer(alpha * on_alpha, by_side).ravel(), *(beta * on_beta), shape)
        for ma in roots
        for alpha, beta in starts
        for on_alpha, on_beta in on_lags
        for by_side in _SIDES[model.sides]
    )
    return np.array(list(distinct))
