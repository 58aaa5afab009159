import json
from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from arch.univariate import backtest as peer
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from monitor.stats.risk.backtest import backtest
from monitor.stats.risk.scoring import compare_scores, fz0_losses
from monitor.stats.risk.traffic_light import zone, zone_limits
from monitor.stats.risk.verdict import clustering_p_value, verdict


def of_hits(hits, level=0.99):
    return backtest(np.where(hits, 3.0, -1.0), np.full(len(hits), 2.0), np.full(len(hits), 2.5), level)


@given(
    st.lists(st.sampled_from([False] * 9 + [True]), min_size=6, max_size=400),
    st.sampled_from([0.99, 0.975, 0.95]),
)
@example([False] * 250, 0.99)
@example([True] * 250, 0.99)
@example([True] + [False] * 249, 0.99)
@example([False] * 249 + [True], 0.99)
def test_it_agrees_with_arch(hits, level):
    ours, given = of_hits(hits, level), (np.where(hits, -3.0, 1.0), np.full(len(hits), 2.0))
    theirs = {
        "kupiec": peer.kupiec_pof(*given, 1 - level),
        "independence": peer.christoffersen_independence(*given),
        "conditional_coverage": peer.christoffersen_conditional_coverage(*given, 1 - level),
    }
    for name, test in theirs.items():
        assert ours[name] == pytest.approx(test.stat, abs=1e-9)
        assert ours[f"{name}_p_value"] == pytest.approx(
            test.pval, abs=1e-6
        )  # the root magnifies rounding near 0
    assert ours["zone"] == peer.traffic_light(*given, 1 - level, len(hits)).zone.replace("yellow", "amber")


@pytest.mark.parametrize("hits", [[False], [True], [False] * 250, [True] * 250, [False] * 249 + [True]])
def test_zero_one_or_all_exceptions_give_finite_figures(hits):
    found = of_hits(hits)
    lacking = [
        name for name, value in json.loads(json.dumps(found, allow_nan=False)).items() if value is None
    ]
    assert lacking == ["dq", "dq_p_value"] * (len(hits) == 1)


def test_the_basel_zones():
    assert zone_limits(250, 0.99) == (5, 10)
    assert [zone(count, 250, 0.99) for count in (4, 5, 9, 10)] == ["green", "amber", "amber", "red"]
    assert zone(0, 2, 0.99) == "green"


def test_z2_and_the_quantile_loss_by_hand():
    found = backtest(np.array([3.0, 2.0, -1.0, 0.0]), np.full(4, 2.0), np.full(4, 2.5), 0.75)
    assert found["exceptions"] == 1
    assert found["z2"] == pytest.approx(1 - 3 / 2.5)
    assert found["quantile_loss"] == pytest.approx((0.75 * 1 + 0 + 0.25 * 3 + 0.25 * 2) / 4)


def test_the_es_test_has_about_its_size_and_finds_an_es_that_is_too_low():
    z, rng = stats.norm.ppf(0.975), np.random.default_rng(0)
    var, es = np.full(250, z), np.full(250, stats.norm.pdf(z) / 0.025)

    def rejections(scale):
        return np.mean(
            [backtest(scale * x, var, es, 0.975)["z2_p_value"] < 0.05 for x in rng.normal(size=(3000, 250))]
        )

    assert 0.03 < rejections(1.0) < 0.065
    assert rejections(1.4) > 0.95


def test_dq_is_the_regression_of_each_exception_on_the_last_four_and_the_var():
    rng = np.random.default_rng(0)
    losses, var = rng.normal(size=1000), rng.uniform(1, 2.5, 1000)
    centred = (losses > var) - 0.05
    lagged = np.column_stack([np.ones(996), *(centred[4 - lag : -lag] for lag in (1, 2, 3, 4)), var[4:]])
    explained = np.sum(sm.OLS(centred[4:], lagged).fit().fittedvalues ** 2) / (0.05 * 0.95)
    found = backtest(losses, var, var, 0.95)
    assert (found["dq"], found["dq_p_value"]) == pytest.approx((explained, stats.chi2.sf(explained, 6)))


def test_the_true_var_and_es_have_the_lowest_fz0_loss():
    losses, var = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000), stats.norm.ppf(0.975)
    es = stats.norm.pdf(var) / 0.025
    scores = {
        (a, b): fz0_losses(losses, np.array(a * var), np.array(b * es), 0.025).mean()
        for a in (0.9, 1, 1.1)
        for b in (0.9, 1, 1.1)
    }
    assert min(scores, key=scores.get) == (1, 1)
    assert scores[1, 1] == pytest.approx(
        np.log(es), abs=1e-3
    )  # its expectation; the grid cuts the tail short


def test_two_models_are_compared_with_newey_and_wests_error():
    noise = np.convolve(np.random.default_rng(0).normal(size=1003), np.ones(4), "valid")
    peer = sm.OLS(noise + 1, np.ones(1000)).fit(cov_type="HAC", cov_kwds={"maxlags": 9})
    assert compare_scores(noise + 1, 0.01, 10) == (
        pytest.approx(peer.tvalues[0]),
        pytest.approx(peer.pvalues[0]),
        "worse",
    )
    assert compare_scores(-noise - 1, 0.01, 10)[2] == "better"
    for differences in noise - noise.mean(), np.zeros(1000), np.zeros(0):
        assert compare_scores(differences, 0.01, 0)[2] == "no clear difference"
    assert compare_scores(-noise[:250] - 9, 0.01, 0)[2] == "too few exceptions to tell"


@given(st.lists(st.booleans(), min_size=1, max_size=13), st.integers(1, 4))
def test_the_clustering_p_value_is_that_of_counting_every_placing(hits, close):
    def short_gaps(places):
        return np.sum(np.diff(places) <= close)

    placings = [short_gaps(own) for own in combinations(range(len(hits)), sum(hits))]
    expected = np.mean(np.array(placings) >= short_gaps(np.flatnonzero(hits)))
    assert clustering_p_value(np.array(hits), close) == pytest.approx(expected)


@pytest.mark.parametrize(("days", "p"), [(250, 0.01), (2500, 0.01), (2500, 0.05)])
def test_the_verdict_condemns_few_right_models(days, p):
    records = np.random.default_rng(0).random((3000, days)) < p
    assert np.mean([verdict(hits, p)["verdict"] != "no evidence against" for hits in records]) <= 0.05


@pytest.mark.parametrize(
    ("days", "places", "word"),
    [
        (7000, [100, 5000], "too high"),
        (2500, range(0, 2500, 50), "too low"),
        (2500, [start + 3 * day for start in range(0, 2500, 500) for day in range(5)], "clustered"),
        (2500, range(0, 2500, 100), "no evidence against"),
        (250, [], "no evidence against"),
    ],
)
def test_the_verdict_in_words(days, places, word):
    assert of_hits(np.isin(np.arange(days), list(places)))["verdict"] == word


def test_a_day_without_a_figure_is_an_exception_that_has_no_size():
    found = backtest(
        np.array([np.nan, 1, 3, 0] * 5), np.array([2, np.nan, 2, 2] * 5), np.full(20, np.nan), 0.75
    )
    assert (found["exceptions"], found["quantile_loss"]) == (15, pytest.approx((0.75 + 0.5) / 2))
    assert (found["z2"], found["fz0_loss"]) == (None, None)
    json.dumps(found, allow_nan=False)
