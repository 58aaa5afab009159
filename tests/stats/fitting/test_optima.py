"""Windows with several optima: the highest is found, and a verdict that a rival disputes is flagged."""

import numpy as np
import pytest

import monitor
from monitor.stats.arrays import Windows
from monitor.stats.fitting.fitted_model import FittedModel
from monitor.stats.fitting.maximum_likelihood import fit, fit_plain
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.fitting.summits import Summits
from monitor.stats.model import Model, Plan
from monitor.stats.window_statistics import window_statistics
from tests.helpers import ECB

MODEL = Model()
GRID = tuple(
    (persistence * share, persistence * (1 - share))
    for persistence in (0.05, 0.4, 0.8, 0.96, 0.997, 0.9999)
    for share in (0.0, 0.01, 0.1, 0.5)
)


def two_years(currency, day):
    returns = monitor.read_returns(ECB, column=currency)[:day]
    return returns[f"{int(day[:4]) - 2}{day[4:]} 12:00" :]


def shortfall(returns):
    """How far each row's fit is below a search from the whole grid, in double precision and with no merging."""
    windows = Windows.whole(np.asarray(returns))
    scaled = ScaledWindows.of(windows, MODEL)
    thorough = FittedModel.at_best(scaled, MODEL, fit_plain(scaled, MODEL, GRID))
    return thorough.loglik - window_statistics(windows, Plan(MODEL)).columns["loglik"]


@pytest.mark.parametrize(
    ("currency", "day"),
    [
        ("USD", "2018-12-14"),  # a short memory, and a long one that is near it in standard errors
        ("USD", "2019-01-11"),  # two optima with alpha = 0
        ("USD", "2019-02-14"),
        ("USD", "2016-09-28"),  # a variance that drifts, and one with no memory
        ("USD", "2017-01-27"),  # the lower optimum rejects, and the higher does not
        ("JPY", "2018-10-02"),  # a weak ARCH effect, and a variance that drifts
    ],
)
def test_the_highest_optimum_of_a_real_window_is_found(currency, day):
    assert shortfall(two_years(currency, day)) < 1e-6


def crash_in_calm_returns():
    """Windows like those of a stock that falls by a third in one day, and is otherwise without an ARCH effect."""
    rng = np.random.default_rng(0)
    returns = rng.standard_t(6, (200, 505))
    returns[np.arange(200), rng.integers(505, size=200)] = -20
    return returns


def test_one_crash_seldom_hides_the_highest_optimum():
    # The target is that of the benchmark for all real windows, although these are the hardest kind.
    assert np.mean(shortfall(crash_in_calm_returns()) < 0.1) >= 0.985


def test_the_last_digits_of_the_returns_do_not_choose_the_optimum():
    """A change of this size stands in for another processor's rounding in single precision."""
    returns = crash_in_calm_returns()
    nudged = returns * (1 + 1e-7 * np.random.default_rng(1).standard_normal(returns.shape))
    one, other = (window_statistics(Windows.whole(y), Plan()).columns["loglik"] for y in (returns, nudged))
    assert one == pytest.approx(other, abs=1e-3)


def optimum_from(returns, start):
    scaled = ScaledWindows.of(Windows.whole(returns.to_numpy()), MODEL)
    found = FittedModel.at_best(scaled, MODEL, fit_plain(scaled, MODEL, (start,)))
    assert found.converged.all()
    return found.loglik.item(), found.test.kn.item()


def test_a_verdict_is_flagged_only_at_a_significance_where_the_rival_disagrees():
    returns = two_years("USD", "2017-01-27")
    result = monitor.check(returns)
    rival_loglik, rival_kn = optimum_from(returns, (0.006, 0.983))
    assert 0.1 < result.loglik - rival_loglik < 1.92
    assert result.kn < result.critical_value < rival_kn
    assert "rival_optimum" in result.flags

    strict = monitor.check(returns, significance=0.001)
    assert rival_kn < strict.critical_value
    assert "rival_optimum" not in strict.flags


def test_either_verdict_is_flagged_and_the_same_alone_as_in_a_batch():
    returns = monitor.read_returns(ECB, column="USD")["2014-09":"2017-03"]
    rows = monitor.rolling(returns)[::3]
    is_flagged = np.array(["rival_optimum" in flags for flags in rows["flags"]])
    assert set(rows.rejected[is_flagged]) == set(rows.rejected[~is_flagged]) == {True, False}
    for day, row in rows.iterrows():
        assert monitor.check(returns[row.window_start : day]).flags == row["flags"]


@pytest.mark.parametrize(
    "model",
    [MODEL, Model(null="student_t"), Model(null="laplace"), Model(p=2)],
    ids=lambda model: model.title,
)
def test_every_search_gives_rivals_that_are_finished_and_a_little_lower(model):
    found = fit(ScaledWindows.of(Windows.whole(crash_in_calm_returns()[:30]), model), model)
    drops = (found.loglik[:, :1] - found.loglik[:, 1:])[found.is_present[:, 1:]]
    assert drops.size
    assert ((drops > -1e-6) & (drops < 1.92)).all()
    assert found.converged[:, 1:][found.is_present[:, 1:]].all()


def test_contenders_leave_out_repeats_unfinished_climbs_and_optima_that_are_much_lower():
    beta, converged, loglik = zip(
        (0.1, True, -1.91),
        (0.9, True, 0.0),
        (0.901, True, -0.001),  # the same optimum again
        (0.5, True, -0.001),  # another, of the same height
        (0.7, False, -0.5),
        (0.3, True, -1.93),
        strict=True,
    )
    found = Summits(np.array([beta])[..., None], np.array([converged]), np.array([loglik])).contenders()
    assert found.theta.ravel().tolist() == [0.9, 0.5, 0.1]
