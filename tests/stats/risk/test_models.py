import numpy as np
import pytest
from scipy import integrate, stats

import monitor
from monitor.stats.risk.models.fhs import empirical_tail
from monitor.stats.risk.models.parametric import parametric_tail
from tests.helpers import ECB, garch


@pytest.mark.parametrize("level", [0.999, 0.99, 0.975, 0.6])
@pytest.mark.parametrize("side", [1, -1])
def test_fhs_takes_the_weibull_quantile_and_integrates_it(level, side):
    z = np.sort(np.random.default_rng(0).standard_t(4, 504))
    quantile, beyond = empirical_tail(np.append(z, np.inf)[None], np.array([504]), level, side)
    assert quantile[0] == pytest.approx(np.quantile(side * z, 1 - level, method="weibull"))
    midpoints = (np.arange(200_000) + 0.5) / 200_000 * (1 - level)
    assert beyond[0] == pytest.approx(np.quantile(side * z, midpoints, method="weibull").mean())


@pytest.mark.parametrize(
    ("null", "density"),
    [
        ("normal", stats.norm()),
        ("laplace", stats.laplace(scale=0.5**0.5)),
        ("student_t", stats.t(4, scale=0.5**0.5)),
    ],
)
def test_closed_forms_match_integration(null, density):
    quantile, beyond = parametric_tail(null, np.array([4.0]), 0.975)
    assert quantile[0] == pytest.approx(density.ppf(0.025))
    assert beyond[0] == pytest.approx(
        integrate.quad(lambda z: z * density.pdf(z), -np.inf, quantile[0])[0] / 0.025
    )


def test_var_is_a_positive_loss_for_the_next_day():
    returns = garch(505).to_numpy()
    result = monitor.check(returns)
    residuals = returns[1:] - result.const - result.ar * returns[:-1]
    variance = square = np.mean(residuals**2)
    for next_square in [*residuals**2, None]:
        variance, square = result.omega + result.alpha * square + result.beta * variance, next_square
    mean = result.const + result.ar * returns[-1]
    assert result.var_99_normal == pytest.approx(-stats.norm.ppf(0.01, mean, np.sqrt(variance)))
    assert 0 < result.var_95_fhs < result.var_99_fhs < result.es_99_fhs


def test_a_short_position_is_a_long_one_in_the_mirrored_series():
    returns = garch(505, dof=4) + 0.1
    short, mirrored = monitor.check(returns, position=-2e6, units="percent"), monitor.check(-returns)
    for name in ("var_99_fhs", "es_975_fhs", "var_95_normal"):
        assert short[name] == pytest.approx(mirrored[name])
        assert short[f"{name}_money"] == pytest.approx(2e6 * np.expm1(mirrored[name] / 100))


def test_a_var_that_is_no_loss_is_flagged():
    franc = monitor.read_returns(ECB, column="CHF")
    crash, eve = (monitor.check(franc[:day], window="2y") for day in ("2015-01-15", "2015-01-14"))
    assert (crash.var_99_fhs < 0, "var_not_positive" in crash.flags, "var_not_positive" in eve.flags) == (
        True,
        True,
        False,
    )
    assert monitor.check(franc[:"2015-01-15"], window="2y", mean="constant").var_99_fhs > 0
