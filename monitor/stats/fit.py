"""Maximum likelihood for any supported model, from several starts that depend on the window alone."""

import numpy as np

from monitor.stats.arrays import Bools, Floats, Windows
from monitor.stats.jit import kernel
from monitor.stats.likelihood import differentiate, run_filter
from monitor.stats.model import ALPHA, AR, CONST, LAPLACE, MA, OMEGA, Layout, Model
from monitor.stats.newton import newton_step
from monitor.stats.screen import least_squares, standardize

# (alpha, beta): one start near each kind of optimum that real windows have.
STARTS = np.array([(0.08, 0.88), (0.02, 0.97), (0.15, 0.55), (0.25, 0.05), (0.002, 0.997), (0.6, 0.35)])

TOLERANCE = 1e-10  # on the log-likelihood that a further step could gain
MAX_STEPS = 300
_LAPLACE_ROUNDING = 0.1, 1e-2, 1e-3, 1e-4, 1e-5


def fit(windows: Windows, scale: Floats, model: Model, starts: Floats = STARTS) -> tuple[Floats, Bools]:
    """Each window's parameter vector, for its returns divided by ``scale``, and whether that is an optimum."""
    layout, vectors = model.layout, _start_vectors(model, starts)
    theta, converged = np.empty((len(scale), len(model.names))), np.empty(len(scale), dtype=bool)
    for i, (start, stop) in enumerate(zip(windows.start, windows.stop, strict=True)):
        y = standardize(windows.returns[start:stop], scale[i])
        theta[i], converged[i] = _best_of(y, vectors, layout)
    return theta, converged


def _start_vectors(model: Model, starts: Floats) -> Floats:
    """Spread each (alpha, beta) over the model's lags: all on the first, evenly, and all on the last."""

    def spreads(lags: int) -> list[Floats]:
        return [np.eye(lags)[0], np.full(lags, 1 / lags), np.eye(lags)[-1]] if lags else [np.empty(0)] * 3

    # An ARMA(1,1) close to white noise has optima all along the line ar = -ma.
    roots = (0.0, -0.8, 0.8) if model.mean == "arma11" else (0.0,)
    shape = {"normal": 0.0, "laplace": _LAPLACE_ROUNDING[0], "student_t": 1 / (model.dof or 8)}[model.null]
    vectors = [
        (0.0, -ma, ma, 0.0, *(alpha * on_alpha), *(beta * on_beta), shape)
        for ma in roots
        for alpha, beta in starts
        for on_alpha, on_beta in zip(spreads(model.p), spreads(model.q), strict=True)
    ]
    return np.array(list(dict.fromkeys(vectors)))


def _best_of(y: Floats, vectors: Floats, layout: Layout) -> tuple[Floats, bool]:
    const, ar, variance = least_squares(y, layout)
    thetas = vectors.copy()
    plain = thetas[:, MA] == 0
    thetas[plain, AR] = ar
    thetas[:, CONST] = const * (1 - thetas[:, AR]) / (1 - ar)
    thetas[:, OMEGA] = np.maximum(variance * (1 - thetas[:, ALPHA:-1].sum(axis=1)), layout.lower[OMEGA])

    best, best_loglik, converged = thetas[0], -np.inf, False
    for theta in thetas:
        loglik, reached = climb(y, theta, layout)
        # The margin keeps rounding from choosing between starts that found the same optimum.
        if loglik > best_loglik + (-1e-7 if reached and not converged else 1e-7):
            best, best_loglik, converged = theta, loglik, reached
    if layout.null == LAPLACE:
        for rounding in _LAPLACE_ROUNDING[1:]:
            best[-1] = rounding
            converged = climb(y, best, layout)[1]
        best[-1] = 0.0
    return best, converged


@kernel
def climb(y: Floats, theta: Floats, layout: Layout) -> tuple[float, bool]:
    """Move ``theta`` uphill to a local optimum. Gives its log-likelihood and whether it got there.

    Newton's method, damped towards Fisher scoring wherever the Hessian is indefinite or a step
    disappoints. The verdict rests on the gradient at the end point, not on the size of the last step.
    """
    k = theta.size
    trial, metric = np.empty(k), np.empty((k, k))
    lower, upper = layout.lower.copy(), layout.upper.copy()
    if lower[-1] == upper[-1]:
        lower[-1] = upper[-1] = theta[-1]
    path = run_filter(y, theta, layout)
    at = differentiate(y, theta, layout, path)
    damping = 1.0
    for _ in range(MAX_STEPS):
        for a in range(k):
            for b in range(k):
                metric[a, b] = at.curvature[a, b] + damping * at.information[a, b]
            metric[a, a] += damping * 1e-6 * at.information[a, a]
        gain = newton_step(theta, at.gradient, metric, lower, upper, trial)
        if not gain >= 0:
            damping = max(4 * damping, 1e-3)
            continue
        candidate = run_filter(y, trial, layout)
        rise = candidate.loglik - path.loglik
        arrived = gain * (1 + damping) < TOLERANCE
        if rise > 0 or (arrived and rise > -TOLERANCE):
            path = candidate
            for a in range(k):
                theta[a] = trial[a]
        if arrived:
            return path.loglik, True
        if rise > 0:
            at = differentiate(y, theta, layout, path)
        if rise > 0.6 * gain:
            damping *= 0.1
        elif not rise > 0.1 * gain:
            damping = max(6 * damping, 0.1)
    return path.loglik, False
