import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from monitor.stats.density import density_derivatives, fisher_information
from monitor.stats.likelihood import differentiate, run_filter
from monitor.stats.model import LAPLACE, NORMAL, STUDENT_T, Model
from tests.helpers import garch

MEANS = [
    ("zero", False),
    ("constant", True),
    ("ar1", True),
    ("ar1", False),
    ("arma11", True),
    ("arma11", False),
]
ORDERS = [(1, 1), (1, 0), (2, 1), (1, 2), (9, 0), (1, 8), (4, 5)]
NULLS = [("normal", None), ("laplace", None), ("student_t", None), ("student_t", 5.0)]
MODELS = [Model(*mean, *order, *null) for mean, order, null in itertools.product(MEANS, ORDERS, NULLS)]
Y = garch(260, dof=6).to_numpy().copy()


def point(model, rounding):
    weights = np.random.default_rng(3).uniform(0.5, 1.5, model.p + model.q)
    shape = {"normal": 0, "laplace": rounding, "student_t": 1 / (model.dof or 7)}[model.null]
    theta = np.array([0.07, 0.2, -0.35, 0.15, *(0.85 * weights / weights.sum()), shape])
    theta[:-1] = np.clip(theta, model.layout.lower, model.layout.upper)[:-1]
    return theta


def plain_loglik(y, theta, model):
    const, ar, ma, omega, *lags, shape = theta
    e = []
    for t in range(model.lag, len(y)):
        e.append(y[t] - const - ar * y[t - 1] - ma * (e[-1] if e else 0))
    squares, variances = [np.mean(np.square(e))] * 9, [np.mean(np.square(e))] * 9
    for residual in e:
        variances.append(omega + np.dot(lags, squares[::-1][: model.p] + variances[::-1][: model.q]))
        squares.append(residual**2)
    volatility = np.sqrt(variances[9:])
    if model.null == "student_t":
        return stats.t.logpdf(e, 1 / shape, scale=volatility * np.sqrt(1 - 2 * shape)).sum()
    if model.null == "laplace":
        return stats.laplace.logpdf(e, scale=volatility / np.sqrt(2)).sum()
    return stats.norm.logpdf(e, scale=volatility).sum()


@pytest.mark.parametrize("model", MODELS, ids=lambda model: f"{model.mean} {model.title}")
def test_the_likelihood_and_its_derivatives_match_their_plain_twins(model):
    layout, exact = model.layout, point(model, 0.0)
    assert run_filter(Y, exact, layout).loglik == pytest.approx(plain_loglik(Y, exact, model), rel=1e-12)

    def at(theta):
        path = run_filter(Y, theta, layout)
        return path.loglik, differentiate(Y, theta, layout, path)

    theta, step, free = point(model, 0.1), 1e-6, np.flatnonzero(layout.lower < layout.upper)
    analytic = at(theta)[1]
    for a in free:
        (up, above), (down, below) = (at(theta + sign * step * np.eye(len(theta))[a]) for sign in (1, -1))
        # A central difference with this step keeps about seven digits.
        assert analytic.gradient[a] == pytest.approx((up - down) / (2 * step), rel=1e-6, abs=1e-6)
        numerical = (below.gradient - above.gradient)[free] / (2 * step)
        assert analytic.curvature[a, free] == pytest.approx(numerical, rel=1e-6, abs=1e-5)
    assert analytic.scores.sum(axis=1)[free] == pytest.approx(analytic.gradient[free])


@pytest.mark.parametrize(
    ("null", "shape", "density"),
    [
        (NORMAL, 0.0, stats.norm()),
        (LAPLACE, 0.0, stats.laplace(scale=0.5**0.5)),
        (STUDENT_T, 1 / 5, stats.t(5, scale=0.6**0.5)),
        (STUDENT_T, 1 / 40, stats.t(40, scale=0.95**0.5)),
    ],
)
def test_the_information_is_the_variance_of_the_scores(null, shape, density):
    def products(z):
        psi, _, by_shape, _, _ = (row[0] for row in density_derivatives(null, shape, np.array([z])))
        by_scale = -(1 + z * psi) / 2
        return 2 * density.pdf(z) * np.array([psi**2, by_scale**2, by_scale * by_shape, by_shape**2])

    assert fisher_information(null, shape) == pytest.approx(
        integrate.quad_vec(products, 0, np.inf)[0], rel=1e-6
    )
