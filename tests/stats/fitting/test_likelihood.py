import itertools

import numpy as np
import pytest
from scipy import stats

from monitor.stats.arrays import Windows
from monitor.stats.distributions import NULLS as NULLS_BY_NAME
from monitor.stats.distributions.garch_process import BURN_IN, Process
from monitor.stats.fitting.block_likelihood import trace
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.fitting.simd.block_likelihood import trace_in_lanes
from monitor.stats.goodness_of_fit.student_t_cdf import student_t_cdf
from monitor.stats.model import Model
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
MODELS += [
    Model(*mean, *order, *null, "gjr")
    for mean, order, null in itertools.product(MEANS, [(1, 1), (2, 0), (3, 2)], NULLS)
]
IN_LANES = [
    *(Model(*mean) for mean in MEANS[:4]),
    *(Model(null=null, dof=dof, variance=variance) for null, dof in NULLS for variance in ("garch", "gjr")),
    *(Model(p=p, q=q) for p, q in [(1, 0), (2, 1), (1, 2), (2, 2)]),
    Model(p=2, q=0, null="student_t", variance="gjr"),
]
Y = garch(260, dof=6).to_numpy()


def point(model, rounding):
    weights = np.random.default_rng(3).uniform(0.5, 1.5, model.r - 1)
    shape = {"normal": 0, "laplace": rounding, "student_t": 1 / (model.dof or 7)}[model.null]
    theta = np.array([0.07, 0.2, -0.35, 0.15, *(0.85 * weights / weights.sum()), shape])
    theta[:-1] = np.clip(theta, model.layout.lower, model.layout.upper)[:-1]
    return theta


def plain_loglik(y, theta, model):
    const, ar, ma, omega, *lags, shape = model.reporting @ theta
    e = []
    for t in range(model.lag, len(y)):
        e.append(y[t] - const - ar * y[t - 1] - ma * (e[-1] if e else 0))
    variances = [np.mean(np.square(e))] * 9
    squares = [[variances[0], variances[0] / 2][: model.sides]] * 9  # for alpha, and for gamma
    for residual in e:
        variances.append(
            omega + np.dot(lags, [*np.ravel(squares[::-1][: model.p]), *variances[::-1][: model.q]])
        )
        squares.append([residual**2, min(residual, 0) ** 2][: model.sides])
    volatility = np.sqrt(variances[9:])
    if model.null == "student_t":
        return stats.t.logpdf(e, 1 / shape, scale=volatility * np.sqrt(1 - 2 * shape)).sum()
    if model.null == "laplace":
        return stats.laplace.logpdf(e, scale=volatility / np.sqrt(2)).sum()
    return stats.norm.logpdf(e, scale=volatility).sum()


@pytest.mark.parametrize("model", MODELS, ids=lambda model: f"{model.mean} {model.title}")
def test_the_likelihood_and_its_derivatives_match_their_plain_twins(model):
    scaled, layout, exact = ScaledWindows.of(Windows.whole(Y), model), model.layout, point(model, 0.0)

    def at(theta):
        return trace(scaled, layout, theta[None])[0]

    assert at(exact).loglik[0] == pytest.approx(plain_loglik(Y / scaled.scale, exact, model), rel=1e-12)
    theta, step, free = point(model, 0.1), 1e-6, np.flatnonzero(layout.lower < layout.upper)
    analytic = at(theta)
    for a in free:
        up, down = (at(theta + sign * step * np.eye(len(theta))[a]) for sign in (1, -1))
        # A central difference with this step keeps about seven digits.
        assert analytic.gradient[0, a] == pytest.approx(
            (up.loglik - down.loglik)[0] / (2 * step), rel=1e-6, abs=1e-6
        )
        numerical = (down.gradient - up.gradient)[0, free] / (2 * step)
        assert analytic.curvature[0, a, free] == pytest.approx(numerical, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("rounding", [0.0, 0.1])
@pytest.mark.parametrize("model", IN_LANES, ids=lambda model: f"{model.mean} {model.title}")
def test_the_lanes_agree_with_the_general_likelihood(model, rounding):
    start = np.arange(19)  # lanes of unequal length, and some left over
    scaled = ScaledWindows.of(Windows(Y.copy(), start, 205 + 3 * start), model)
    theta = point(model, rounding) * np.linspace(0.5, 1.1, 19)[:, None]
    free = np.flatnonzero(model.layout.lower < model.layout.upper)
    lanes, general = (
        (*slopes, *traces)
        for slopes, traces in (trace_in_lanes(scaled, model, theta), trace(scaled, model.layout, theta))
    )
    for ours, twins in zip(lanes, general, strict=True):
        for axis in np.flatnonzero(np.array(ours.shape) == len(model.names)):
            ours, twins = ours.take(free, axis), twins.take(free, axis)
        np.testing.assert_allclose(ours, twins, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(
    ("null", "dof"), [("normal", np.nan), ("laplace", np.nan), ("student_t", 5), ("student_t", 30)]
)
def test_the_information_is_the_variance_of_the_scores(null, dof):
    model, theta = Model(null=null), np.array([[0.05, 0.2, 0, 0.1, 0.1, 0.8, np.nan_to_num(1 / dof)]])
    z = NULLS_BY_NAME[null].draw(np.random.default_rng(0), (400, BURN_IN + 2000), dof)
    y = Process(0.05, 0.2, 0, 0.1, (0.1,), (0.8,)).returns(z)
    scaled = ScaledWindows.of(Windows.whole(y), model)._replace(y=y)
    slopes, traces = trace(scaled, model.layout, theta.repeat(400, axis=0))
    free = np.ix_(*[np.flatnonzero(model.layout.lower < model.layout.upper)] * 2)
    information, outer = slopes.information.sum(axis=0)[free], traces.outer.sum(axis=0)[free]
    unit = np.sqrt(np.outer(information.diagonal(), information.diagonal()))
    np.testing.assert_allclose(outer / unit, information / unit, atol=0.04)  # sampling error in 800,000 draws


def test_the_compiled_student_t_distribution_is_scipys():
    dof = np.geomspace(2.1, 200, 60)
    z = np.tile(np.r_[np.linspace(-12, 12, 2001), -300, 40, 1e-9], (60, 1))
    np.testing.assert_allclose(
        student_t_cdf(z, dof), NULLS_BY_NAME["student_t"].cdf(z, dof[:, None]), rtol=1e-10
    )
