"""Maximum likelihood for any supported model, from several starts that depend on the window alone."""

import numpy as np

from monitor.stats.arrays import Bools, Floats
from monitor.stats.fitting.block_likelihood import plain_evaluator
from monitor.stats.fitting.optimizer import Effort, Evaluate, Summits, maximize
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.fitting.simd.block_likelihood import has_simd_path, simd_evaluator
from monitor.stats.model import ALPHA, AR, CONST, MA, OMEGA, Model

# (alpha, beta): one start near each kind of optimum that real windows have.
STARTS = np.array([(0.08, 0.88), (0.06, 0.65), (0.01, 0.988), (0.1, 0.0), (0.9, 0.05)])

PLAIN = Effort(tolerance=1e-10, steps=300, damping=1.0)
ROUGH = Effort(tolerance=2e-3, steps=40, damping=1.0, merge=3.0)  # single precision resolves a few 1e-4
ROUGH_APART = ROUGH._replace(merge=0.3)  # with a sixth parameter, optima lie closer together
CAREFUL = Effort(tolerance=1e-3, steps=60, damping=1.0, merge=0.1)  # in double precision
FINE = Effort(tolerance=1e-10, steps=40, damping=1e-4)
_SIDES: dict[int, list[tuple[float, ...]]] = {1: [(1.0,)], 2: [(0.5, 0.5)]}
_WEAK, _HUGE = 0.02, 9.0  # an alpha, and a return in standard deviations
_LAPLACE_ROUNDING = 0.1, 1e-2, 1e-3, 1e-4, 1e-5


def fit(scaled: ScaledWindows, model: Model) -> tuple[Floats, Bools]:
    """Each window's parameter vector on the unit scale, and whether that is an optimum.

    For a model with one lag and a smooth density, every start is climbed roughly in single precision, and the best is
    finished in double. Where that cannot be trusted or fails, a slower search runs too, and the higher end is kept.
    """
    if not has_simd_path(model):
        return fit_plain(scaled, model)
    if (model.p, model.q) != (1, 1) or model.null == "laplace":
        return _search(scaled, model, simd_evaluator(scaled, model))[:2]
    effort = ROUGH if (model.null, model.sides) == ("normal", 1) else ROUGH_APART
    found = _two_stages(scaled, model, simd_evaluator(scaled, model, rough=True), effort)
    if (rugged := _is_rugged(scaled, model, found.theta)).any():
        rest = scaled.select(rugged)
        _keep_better(found, rugged, _two_stages(rest, model, simd_evaluator(rest, model), CAREFUL))
    if (failed := ~found.converged).any():
        rest = scaled.select(failed)
        _keep_better(found, failed, _search(rest, model, simd_evaluator(rest, model)))
    return found[:2]


def _two_stages(scaled: ScaledWindows, model: Model, evaluate: Evaluate, effort: Effort) -> Summits:
    best = maximize(start_vectors(scaled, model), evaluate, model.layout, effort).theta
    return maximize(best[:, None], simd_evaluator(scaled, model), model.layout, FINE)


def _keep_better(found: Summits, tried: Bools, again: Summits) -> None:
    is_better = ~found.converged[tried] | (again.converged & (again.loglik > found.loglik[tried] + 1e-7))
    for ours, theirs in zip(found, again, strict=True):
        ours[np.flatnonzero(tried)[is_better]] = theirs[is_better]


def _is_rugged(scaled: ScaledWindows, model: Model, theta: Floats) -> Bools:
    """With next to no ARCH effect, the likelihood is a long flat ridge, and one huge return makes its sides steep.

    Single precision then stops early or takes another path, and which one depends on the processor's rounding.
    """
    is_rugged = np.asarray(theta[:, ALPHA : ALPHA + model.sides].sum(axis=1) < _WEAK)
    is_rugged[is_rugged] = np.abs(scaled.y[is_rugged]).max(axis=1, initial=0) > _HUGE
    return is_rugged


def fit_plain(scaled: ScaledWindows, model: Model, starts: Floats = STARTS) -> tuple[Floats, Bools]:
    return _search(scaled, model, plain_evaluator(scaled, model.layout), starts)[:2]


def _search(scaled: ScaledWindows, model: Model, evaluate: Evaluate, starts: Floats = STARTS) -> Summits:
    """Every start is climbed to its end."""
    layout, points = model.layout, start_vectors(scaled, model, starts)
    if model.null != "laplace":
        return maximize(points, evaluate, layout, PLAIN)
    for rounding in _LAPLACE_ROUNDING:
        points[..., -1] = rounding
        lower, upper = (np.append(bound[:-1], rounding) for bound in (layout.lower, layout.upper))
        found = maximize(points, evaluate, layout._replace(lower=lower, upper=upper), PLAIN)
        points = found.theta[:, None]
    found.theta[:, -1] = 0.0
    return found


def start_vectors(scaled: ScaledWindows, model: Model, starts: Floats = STARTS) -> Floats:
    """By window, start and parameter. Each (alpha, beta) goes on the first lag, evenly on all, and on the last."""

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
    vectors = np.tile(np.array(list(distinct)), (len(scaled.scale), 1, 1))
    const, ar, variance = scaled.const[:, None], scaled.ar[:, None], scaled.variance[:, None]
    vectors[..., AR] = np.where(vectors[..., MA] == 0, ar, vectors[..., AR])
    vectors[..., CONST] = const * (1 - vectors[..., AR]) / (1 - ar)
    vectors[..., OMEGA] = np.maximum(
        variance * (1 - vectors[..., ALPHA:-1].sum(axis=-1)), model.layout.lower[OMEGA]
    )
    return vectors
