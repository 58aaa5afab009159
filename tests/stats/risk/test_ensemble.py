import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import monitor
from monitor.stats.fitting.summits import Summits
from monitor.stats.risk.backtest import dynamic_quantile
from monitor.stats.risk.volatility_filters import filter_plainly, filter_windows
from tests.helpers import ecb_rates, garch

RETURNS = garch(505, dof=5)
FRANC = 100 * np.log(ecb_rates("CHF", "2012", "2016")).diff().dropna()


@given(
    st.lists(st.integers(200, 1300), min_size=1, max_size=3),
    st.sampled_from([0, 30, 1e4]),
    st.integers(0, 99),
)
def test_the_simd_filters_agree_with_their_twin(lengths, shock, seed):
    y = np.zeros((len(lengths), 1312))
    for row, n in zip(y, lengths, strict=True):
        row[:n] = np.random.default_rng([seed, n]).standard_t(4, n)
        row[n - 1 - seed] -= shock
    z, volatility = filter_windows(y, np.array(lengths))
    for i, n in enumerate(lengths):
        expected = filter_plainly(y[i, :n])
        # Single precision has seven digits, and the weights are exponentials of sums over the window.
        assert z[i, :n] == pytest.approx(expected[0], rel=1e-4)
        assert volatility[i] == pytest.approx(expected[1], rel=1e-4)


def test_the_reported_tail_gives_the_var_and_the_es():
    result = monitor.check(RETURNS, levels=[0.999, 0.99, 0.95])
    tail = stats.genpareto(
        result.tail_shape_ensemble, result.tail_threshold_ensemble, result.tail_scale_ensemble
    )
    for label, p in (("999", 0.001), ("99", 0.01), ("95", 0.05)):
        share = p / result.tail_share_ensemble
        beyond = integrate.quad(tail.isf, 0, share)[0] / share
        assert result[f"var_{label}_ensemble"] == pytest.approx(result.volatility_ensemble * tail.isf(share))
        assert result[f"es_{label}_ensemble"] == pytest.approx(result.volatility_ensemble * beyond)


def test_var_rises_with_the_level_also_inside_the_threshold():
    levels = [0.6, 0.8, 0.9, 0.915, 0.92, 0.95, 0.999]
    result = monitor.check(RETURNS, levels=levels)
    var, es = (
        [result[f"{kind}_{f'{100 * level:g}'.replace('.', '')}_ensemble"] for level in levels]
        for kind in ("var", "es")
    )
    assert np.all(np.diff(var) > 0)
    assert np.all(np.array(es) > var)


def test_a_short_position_leans_on_the_upper_tail():
    skewed = RETURNS.mask(RETURNS > 1, 2 * RETURNS)
    long, short = (monitor.check(skewed, position=size, units="percent") for size in (1, -1))
    assert short.volatility_ensemble == long.volatility_ensemble
    assert short.var_99_ensemble > 1.1 * long.var_99_ensemble


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_units_do_not_matter(factor):
    assert monitor.check(factor * RETURNS).var_99_ensemble == pytest.approx(
        factor * monitor.check(RETURNS).var_99_ensemble, rel=1e-5
    )


def test_a_window_has_the_same_bits_alone_and_among_others():
    frame = monitor.rolling(FRANC[:560], compare=["ensemble"])
    for day, row in frame.iloc[[0, 20, -1]].iterrows():
        assert monitor.check(FRANC[row.window_start : day]).es_99_ensemble == row.es_99_ensemble


def test_a_broken_peg_raises_the_var_at_once_and_not_for_two_years():
    var = monitor.rolling(FRANC, compare=["ensemble"]).var_99_ensemble
    assert var["2015-01-15"] > 10 * var["2015-01-14"]
    assert var["2016"].median() < 2 * -FRANC["2016"].quantile(0.01)


def test_it_has_figures_where_the_fit_fails(monkeypatch):
    expected = monitor.check(RETURNS).var_99_ensemble
    stopped = Summits(np.array([[[0, 0, 0, 0.1, 0.1, 0.8, 0]]]), np.array([[False]]), np.zeros((1, 1)))
    monkeypatch.setattr("monitor.stats.window_statistics.fit", lambda scaled, model: stopped)
    result = monitor.check(RETURNS)
    assert (result.status, result.var_99_fhs, result.var_99_ensemble) == ("not_converged", None, expected)


def test_dq_passes_independent_exceptions_and_fails_clustered_ones():
    rng = np.random.default_rng(0)
    var = rng.uniform(1, 3, 20_000)
    p_values = [dynamic_quantile(rng.random(20_000) < 0.05, var, 0.05)[1] for _ in range(200)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001
    assert dynamic_quantile(np.repeat(rng.random(10_000) < 0.05, 2), var, 0.05)[1] < 1e-10
