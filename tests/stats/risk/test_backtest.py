import json

import numpy as np
import pytest
from arch.univariate import backtest as peer
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from monitor.stats.risk.backtest import backtest
from monitor.stats.risk.traffic_light import zone, zone_limits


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
    assert None not in json.loads(json.dumps(found, allow_nan=False)).values()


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
