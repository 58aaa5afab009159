"""Maximum likelihood for any supported model, from several starts that depend on the window alone."""

import numpy as np

from monitor.stats.arrays import Bools, Floats
from monitor.stats.fitting.block_likelihood import plain_evaluator
from monitor.stats.fitting.optimizer import Effort, maximize
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.fitting.simd.block_likelihood import has_simd_path, simd_evaluator
from monitor.stats.model import ALPHA, AR, CONST, MA, OMEGA, Model

# (alpha, beta): one start near each kind of optimum that real windows have.
STARTS = np.array([(0.08, 0.88), (0.06, 0.65), (0.01, 0.988), (0.1, 0.0), (0.9, 0.05)])

PLAIN = Effort(tolerance=1e-10, steps=300, damping=1.0)
ROUGH = Effort(tolerance=2e-3, steps=40, damping=1.0, merge=3.0)  # single precision resolves a few 1e-4
FINE = Effort(tolerance=1e-10, steps=40, damping=1e-4)
_LAPLACE_ROUNDING = 0.1, 1e-2, 1e-3, 1e-4, 1e-5


def fit(scaled: ScaledWindows, model: Model) -> tuple[Floats, Bools]:
    """Each window's parameter vector on the unit scale, and whether that is an optimum.

    For the Gaussian GARCH(1,1), every start is climbed roughly in single precision, and the best is
    finished in double. The plain fit takes over where that fails.
    """
    if not has_simd_path(model):
        return fit_plain(scaled, model)
    layout = model.layout
    theta, _ = maximize(
        start_vectors(scaled, model), simd_evaluator(scaled, model.lag, np.float32), layout, ROUGH
    )
    theta, converged = maximize(theta[:, None], simd_evaluator(scaled, model.lag, np.float64), layout, FINE)
    if (failed := ~converged).any():
        theta[failed], converged[failed] = fit_plain(scaled.select(failed), model)
    return theta, converged


def fit_plain(scaled: ScaledWindows, model: Model, starts: Floats = STARTS) -> tuple[Floats, Bools]:
    layout, points = model.layout, start_vectors(scaled, model, starts)
    if model.null != "laplace":
        return maximize(points, plain_evaluator(scaled, layout), layout, PLAIN)
    for rounding in _LAPLACE_ROUNDING:
        layout.lower[-1] = layout.upper[-1] = points[..., -1] = rounding
        theta, converged = maximize(points, plain_evaluator(scaled, layout), layout, PLAIN)
        points = theta[:, None]
    theta[:, -1] = 0.0
    return theta, converged


def start_vectors(scaled: ScaledWindows, model: Model, starts: Floats = STARTS) -> Floats:
    """By window, start and parameter. Each (alpha, beta) goes on the first lag, evenly on all, and on the last."""

    def spreads(lags: int) -> list[Floats]:
        return [np.eye(lags)[0], np.full(lags, 1 / lags), np.eye(lags)[-1]] if lags else [np.empty(0)] * 3

    # An ARMA(1,1) close to white noise has optima all along the line ar = -ma.
    roots = (0.0, -0.8, 0.8) if model.mean == "arma11" else (0.0,)
    shape = 1 / (model.dof or 8) if model.null == "student_t" else 0.0
    on_lags = list(zip(spreads(model.p), spreads(model.q), strict=True))
    distinct = dict.fromkeys(
        (0.0, -ma, ma, 0.0, *(alpha * on_alpha), *(beta * on_beta), shape)
        for ma in roots
        for alpha, beta in starts
        for on_alpha, on_beta in on_lags
    )
    vectors = np.tile(np.array(list(distinct)), (len(scaled.scale), 1, 1))
    const, ar, variance = scaled.const[:, None], scaled.ar[:, None], scaled.variance[:, None]
    vectors[..., AR] = np.where(vectors[..., MA] == 0, ar, vectors[..., AR])
    vectors[..., CONST] = const * (1 - vectors[..., AR]) / (1 - ar)
    vectors[..., OMEGA] = np.maximum(
        variance * (1 - vectors[..., ALPHA:-1].sum(axis=-1)), model.layout.lower[OMEGA]
    )
    return vectors
