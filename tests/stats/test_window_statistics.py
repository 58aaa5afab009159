import numpy as np
import pytest
from scipy import optimize, stats

import monitor
from monitor.stats.arrays import Windows
from monitor.stats.distributions.garch_process import BURN_IN, Process
from monitor.stats.fitting.block_likelihood import trace
from monitor.stats.fitting.fitted_model import FittedModel
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.fitting.summits import Summits
from monitor.stats.model import Model, Plan
from monitor.stats.window_statistics import window_statistics
from tests.helpers import ecb_rates, garch


def fitted(returns, model):
    windows = Windows.whole(np.asarray(returns))
    return FittedModel.of(ScaledWindows.of(windows, model), model)


@pytest.mark.parametrize("factor", [1e-4, 1e-2, 1e4])
def test_units_do_not_change_the_test_and_estimates_come_back_in_them(factor):
    returns = garch(505, dof=5)
    plain, scaled = monitor.check(returns), monitor.check(factor * returns)
    powers = {
        "kn": 0,
        "jb": 0,
        "alpha": 0,
        "const": 1,
        "omega": 2,
        "se_omega": 2,
        "var_99_fhs": 1,
        "es_95_normal": 1,
    }
    for name, power in powers.items():
        assert scaled[name] == pytest.approx(plain[name] * factor**power, rel=1e-7)
    assert scaled.loglik == pytest.approx(plain.loglik - plain.n * np.log(factor))


@pytest.mark.parametrize("drift", [0.0, 0.15])
def test_drift_is_not_mistaken_for_non_normality(drift):
    runs = 5000  # the band is then more than three standard errors either side of 5%
    z = np.random.default_rng(1).standard_normal((runs, BURN_IN + 505))
    returns = Process().returns(z) + drift * np.sqrt(Process().variance)
    assert 0.04 <= np.mean(window_statistics(Windows.whole(returns), Plan()).columns["rejected"]) <= 0.06


@pytest.mark.parametrize("null", ["normal", "laplace", "student_t"])
@pytest.mark.parametrize(
    ("currency", "end"), [("CHF", "2015-02"), ("CHF", "2014-06"), ("GBP", "2016-09"), ("USD", "2019")]
)
def test_another_optimizer_cannot_improve_on_the_fit(currency, end, null):
    returns = np.diff(np.log(ecb_rates(currency, end=end).to_numpy()))[-505:]
    model = Model(null=null)
    ours, layout, y = fitted(returns, model), model.layout, ScaledWindows.of(Windows.whole(returns), model)
    theirs = optimize.minimize(
        lambda theta: -trace(y, layout, theta[None].copy())[0].loglik[0],
        ours.theta[0],
        method="SLSQP",
        bounds=list(zip(layout.lower, layout.upper, strict=True)),
        constraints={"type": "ineq", "fun": lambda theta: 0.9999 - theta[4:6].sum()},
    )
    assert ours.converged[0]
    assert ours.persistence[0] <= 0.9999 + 1e-12
    assert -theirs.fun < ours.at_optimum.loglik[0] + 1e-3


def test_jarque_bera_is_scipys_on_the_residuals():
    found = fitted(garch(505, dof=5), Model()).at_optimum
    assert found.jb[0] == pytest.approx(stats.jarque_bera(found.z[0, :504]).statistic)


@pytest.mark.parametrize(
    ("returns", "status"),
    [
        (np.zeros(505), "flat"),
        (np.full(505, 0.3), "flat"),
        (np.diff(np.log(1.01 ** np.arange(506))), "flat"),
        (np.resize([1.0, -1.0], 505), "flat"),
        (garch(200), "too_short"),
        (garch(1), "too_short"),
    ],
)
def test_a_window_that_cannot_be_tested_says_why_and_has_no_verdict(returns, status):
    result = monitor.check(returns)
    assert (result.status, result.rejected, result.kn, result.var_99_fhs) == (status, None, None, None)


def test_200_residuals_are_enough():
    assert (monitor.check(garch(201)).status, monitor.check(garch(201)).n) == ("ok", 200)


def test_a_fit_that_stops_short_is_reported(monkeypatch):
    stopped = Summits(np.array([[[0, 0, 0, 0.1, 0.1, 0.8, 0]]]), np.array([[False]]), np.zeros((1, 1)))
    monkeypatch.setattr("monitor.stats.window_statistics.fit", lambda scaled, model: stopped)
    result = monitor.check(garch(505))
    assert (result.status, result.rejected, result.alpha) == ("not_converged", None, None)


def test_stale_prices_are_flagged():
    returns = garch(505)
    assert "zero_returns" not in monitor.check(returns).flags
    returns.iloc[::15] = 0
    assert "zero_returns" in monitor.check(returns).flags


def test_fits_on_a_boundary_are_tested_and_flagged():
    noise = np.random.default_rng(0).standard_normal((100, 505))
    columns, flags, _ = window_statistics(Windows.whole(noise), Plan())
    assert (columns["status"] == "ok").all()
    assert flags["boundary_alpha"].any()
    assert (flags["boundary_alpha"] == (columns["alpha"] < 1e-9)).all()
