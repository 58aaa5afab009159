import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.alerts.messages import explain
from monitor.config.method import Method
from monitor.service.analysis.diagnosis import diagnoses
from monitor.stats.distributions.garch_process import Process
from tests.helpers import garch

LEVERAGE = Process(const=0.03, omega=0.05, alpha=(0.03,), gamma=0.2, beta=(0.82,))


@pytest.mark.parametrize(("null", "dof"), [("normal", None), ("student_t", 6)])
def test_it_finds_the_true_parameters_within_its_standard_errors(null, dof):
    fits = pd.DataFrame(
        vars_of(monitor.check(garch(4000, seed, dof, LEVERAGE), window=4000, variance="gjr", null=null))
        for seed in range(60)
    )
    assert set(fits.r) == {4}
    for name, true in {"alpha": 0.03, "gamma": 0.2, "beta": 0.82}.items():
        assert fits[name].mean() == pytest.approx(true, abs=4 * fits[name].std() / np.sqrt(60))
        for kind in ("se_", "se_hessian_", "se_sandwich_"):
            assert fits[kind + name].mean() == pytest.approx(fits[name].std(), rel=0.3)


def vars_of(result):
    names = [
        kind + name
        for kind in ("", "se_", "se_hessian_", "se_sandwich_")
        for name in ("alpha", "gamma", "beta")
    ]
    return {name: getattr(result, name) for name in ("r", *names)}


@pytest.mark.parametrize("null", ["normal", "student_t", "laplace"])
def test_the_forecast_follows_from_the_reported_parameters(null):
    y = garch(505, dof=6, process=LEVERAGE).to_numpy()
    fit = monitor.check(y, variance="gjr", null=null)
    shocks = y[1:] - fit.const - fit.ar * y[:-1]
    h = np.mean(shocks**2)
    for e in shocks:
        h = fit.omega + (fit.alpha + fit.gamma * (e < 0)) * e**2 + fit.beta * h
    assert fit.volatility == pytest.approx(np.sqrt(h), rel=1e-7)
    assert fit.persistence == pytest.approx(fit.alpha + fit.gamma / 2 + fit.beta)
    assert fit.loglik > monitor.check(y, null=null).loglik


def test_the_fourth_moment_has_its_closed_form():
    fit = monitor.check(garch(505, process=LEVERAGE), variance="gjr")
    shock, square = fit.alpha + fit.gamma / 2, (fit.alpha**2 + (fit.alpha + fit.gamma) ** 2) / 2
    assert fit.fourth_moment == pytest.approx(3 * square + 2 * shock * fit.beta + fit.beta**2)


def test_rises_may_weigh_more_than_falls():
    y = garch(2000, process=LEVERAGE)
    falls, rises = (monitor.check(own, window=2000, variance="gjr") for own in (y, -y))
    assert (rises.alpha, rises.gamma) == pytest.approx((falls.alpha + falls.gamma, -falls.gamma), abs=1e-6)


def test_a_model_beyond_the_tables_is_refused():
    with pytest.raises(monitor.InputError, match="lower p or q"):
        monitor.check(garch(505), variance="gjr", p=5)


def test_the_diagnosis_blames_the_volatility_model_only_where_that_is_at_fault():
    def blamed(dof, process):
        series = [garch(3000, seed, dof, process) for seed in range(12)]
        found = diagnoses([(own.index.to_numpy("datetime64[D]"), own.to_numpy()) for own in series], Method())
        return sum('try variance = "gjr"' in " ".join(explain(own)) for own in found)

    assert blamed(None, LEVERAGE) >= 9
    assert blamed(4, LEVERAGE) == 0
    assert blamed(None, Process()) <= 2
