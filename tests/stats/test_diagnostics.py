import numpy as np
import pytest
from scipy import stats

import monitor
from monitor.stats.arrays import Windows
from monitor.stats.distributions.garch_process import BURN_IN, Process
from monitor.stats.fitting.fitted_model import FittedModel
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.model import AR, CONST, OMEGA, Model, Plan
from monitor.stats.rejection_causes import rejection_causes
from monitor.stats.window_statistics import window_statistics
from tests.helpers import garch

PLAN = Plan(levels=(0.99,))


def test_li_mak_is_the_textbook_formula_in_a_long_sample():
    windows, model = (
        Windows.whole(garch(200_000, process=Process(omega=0.1, alpha=(0.1,), beta=(0.8,))).to_numpy()),
        Model(),
    )
    found = FittedModel.of(ScaledWindows.of(windows, model), model).at_optimum
    c, weights = found.z[0, :199_999] ** 2 - 1, found.basis[0, :, :199_999]
    for lags, ours in zip((6, 12), found.qm[0], strict=True):
        r = np.array([c[k:] @ c[:-k] for k in range(1, lags + 1)]) / (c @ c)
        x = np.array([weights[:, k:] @ c[:-k] for k in range(1, lags + 1)]) / np.sqrt(len(c))
        # The two estimates of V differ by sampling error, which its smallest eigenvalue magnifies.
        assert ours == pytest.approx(len(c) * r @ np.linalg.solve(np.eye(lags) - x @ x.T / 2, r), rel=0.1)


def test_li_mak_flags_a_volatility_model_that_is_too_small_and_seldom_a_sound_one():
    returns = Process(omega=0.05, alpha=(0.2,), beta=(0.75,)).returns(
        np.random.default_rng(0).normal(size=(300, BURN_IN + 505))
    )
    assert window_statistics(Windows.whole(returns), Plan(Model(q=0))).flags["li_mak"].mean() > 0.8
    assert window_statistics(Windows.whole(returns), Plan()).flags["li_mak"].mean() < 0.1


def test_li_mak_has_no_value_for_a_constant_variance_whatever_the_rounding():
    returns = np.random.default_rng(0).normal(size=(6000, 201))
    found = window_statistics(Windows.whole(returns), Plan()).columns
    # A variance that drifts is nearly always a little more likely, so the constant one is given here and not fitted.
    scaled, theta = ScaledWindows.of(Windows.whole(returns), Model()), np.zeros((6000, 7))
    theta[:, CONST], theta[:, AR], theta[:, OMEGA] = scaled.const, scaled.ar, scaled.variance
    assert np.isnan(FittedModel.at(scaled, Model(), theta, np.ones(6000, bool)).at_optimum.qm[:, 0]).all()
    assert not np.isnan(found["qm6"][found["beta"] > 0.5]).any()


@pytest.mark.parametrize(
    ("null", "dof", "kurtosis"), [("normal", None, 3), ("laplace", None, 6), ("student_t", 8, 4.5)]
)
def test_the_fourth_moment_condition(null, dof, kurtosis):
    r = monitor.check(garch(1000), null=null, dof=dof)
    assert r.fourth_moment == pytest.approx(kurtosis * r.alpha**2 + 2 * r.alpha * r.beta + r.beta**2)
    assert r.persistence == pytest.approx(r.alpha + r.beta)


@pytest.mark.parametrize("alphas", [(0.2, 0.2), (0.4, 0.4)])
def test_the_fourth_moment_condition_of_arch_2_is_bollerslevs(alphas):
    r = monitor.check(garch(5000, process=Process(omega=0.3, alpha=alphas, beta=())), p=2, q=0)
    a, b = r.alpha, r.alpha_2
    assert (
        (r.fourth_moment < 1) == (b + 3 * a**2 + 3 * b**2 + 3 * a**2 * b - 3 * b**3 < 1) == (alphas[0] < 0.3)
    )


def test_a_long_sample_recovers_every_parameter_within_its_standard_errors():
    truth = {
        "const": 0.1,
        "ar": 0.6,
        "ma": -0.3,
        "omega": 0.1,
        "alpha": 0.05,
        "alpha_2": 0.1,
        "beta": 0.75,
        "dof": 6,
    }
    process = Process(0.1, 0.6, -0.3, 0.1, (0.05, 0.1), (0.75,))
    result = monitor.check(garch(20_000, dof=6, process=process), mean="arma11", p=2, null="student_t")
    assert (result.r, result.critical_table) == (4, "simulated:student_t(6):estimated:intercept")
    for name, value in truth.items():
        assert result[name] == pytest.approx(value, abs=4 * result[f"se_{name}"])
        # The three kinds of error estimate the same thing when the model is right.
        assert [result[f"se_hessian_{name}"], result[f"se_sandwich_{name}"]] == pytest.approx(
            [result[f"se_{name}"]] * 2, rel=0.15
        )


def test_the_largest_model_and_the_smallest():
    assert monitor.check(garch(1000), mean="zero", p=9, q=0).r == 10
    smallest = monitor.check(garch(1000), mean="zero", q=0)
    assert (smallest.n, smallest.r, smallest.const, smallest.ar, smallest.beta, smallest.se_beta) == (
        1000,
        2,
        0,
        0,
        0,
        None,
    )


def test_a_parametric_fallback_is_fitted_by_its_own_likelihood():
    returns = garch(505, dof=4)
    with_fallback, own = (
        monitor.check(returns, fallback="student_t"),
        monitor.check(returns, null="student_t"),
    )
    assert (with_fallback.es_99_student_t, with_fallback.dof_student_t) == (own.es_99_student_t, own.dof)


def causes(returns):
    return rejection_causes(Windows.whole(returns), PLAN)[0]


def test_a_diagnosis_is_the_same_alone_and_in_a_batch():
    windows = [garch(400 + 50 * seed, seed, dof=4).to_numpy() for seed in range(4)]
    assert rejection_causes(Windows.joined(windows), PLAN) == [causes(own) for own in windows]


def test_fat_tails_are_put_down_to_the_null_that_fits_and_not_to_one_day():
    found = causes(garch(3000, dof=4).to_numpy())
    assert found.alternatives["student_t"]["dof"] == pytest.approx(4, abs=0.8)
    assert found.alternatives["student_t"]["loglik"] > found.alternatives["laplace"]["loglik"]
    assert (found.departure, found.driven_by_worst) == ("centre", False)


def test_one_crash_is_named():
    returns = garch(505).to_numpy().copy()
    returns[500] = -25
    found = causes(returns)
    assert monitor.check(returns).rejected
    assert (found.worst, found.driven_by_worst) == (500, True)


@pytest.mark.parametrize(("sign", "side"), [(1, "left tail"), (-1, "right tail")])
def test_a_price_limit_shows_in_its_tail(sign, side):
    assert causes(sign * np.maximum(np.random.default_rng(0).normal(size=2000), -1.2)).departure == side


def test_any_symmetric_scipy_distribution_can_be_tabulated():
    ours = monitor.simulate_critical_values(stats.Normal(), 3, 0.05, draws=2000)
    shifted = monitor.simulate_critical_values(stats.norm(5, 30), [2, 3], 0.05, draws=2000)
    assert ours.value[0] == pytest.approx(shifted.value[1], rel=1e-5)
    assert ours.value[0] == pytest.approx(monitor.check(garch(505)).critical_value, abs=4 * ours.error[0])
    assert monitor.simulate_critical_values(stats.logistic, draws=2000).value.is_monotonic_increasing
    for wrong, mend in (
        (stats.expon(), "symmetric"),
        (stats.t, "with its shapes"),
        (stats.poisson(3), "continuous"),
    ):
        with pytest.raises(monitor.InputError, match=mend):
            monitor.simulate_critical_values(wrong)
