import json
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from monitor.alerts.rules import Day
from monitor.alerts.rules.backtest import BacktestRule
from monitor.alerts.rules.coverage import CoverageRule
from monitor.config.load import load_config
from monitor.config.method import Method
from monitor.errors import ConfigError
from monitor.records import RuleState
from monitor.service.analysis.rules import state_machine
from monitor.service.analysis.rules.stepper import spells, step_through
from monitor.service.analysis.watch import Watch

DATES = [date(2000, 1, 1) + timedelta(i) for i in range(2600)]
FAT = Method(rules={"fat_tails": {"enabled": True}})


def judge(losses, method=Method(), state=None, first=0, untested=()):  # noqa: B008
    """Each day forecasts a mean loss of 0.5, a volatility of 2, and a VaR of 6 or, under fhs, 9."""
    days = [
        Day(DATES[i], i not in untested, False, 0.5, 0.5, loss, (6.0, 9.0), 0.5, 2.0)
        for i, loss in enumerate(losses, first)
    ]
    return state_machine.judge(state, days, method)


def changes_of(rule, verdict):
    return [
        DATES.index(change.day) for change in verdict.changes if rule in (*change.fired, *change.resolved)
    ]


def detector(ratios, threshold, floor):
    """The textbook recursion, a day at a time. Gives the days on which it fires or resolves."""
    sums, firing, found = np.zeros(ratios.shape[1]), False, []
    for day, ratio in enumerate(ratios):
        sums = (sums + 1) * ratio
        if firing != (now := sums.mean() >= (floor if firing else threshold)):
            found.append(day)
        sums, firing = sums * min(1, threshold / sums.mean()), now
    return found


def watch(rule, hits, level=0.99):
    days, var = np.array(DATES[: len(hits)], "datetime64[D]"), np.full(len(hits), 0.5)
    return step_through(
        Watch("house", level, days, days, np.array(hits, float), var, var), {"rule": rule}, 250
    )[0]


@pytest.mark.parametrize("seed", range(5))
def test_coverage_is_the_shiryaev_roberts_recursion_whether_or_not_quiet_days_are_skipped(seed):
    hits = np.random.default_rng(seed).random(2000) < np.repeat([0.01, 0.08, 0.005, 0.2], 500)
    rates = 0.01 * np.array([2, 4, 8, 16, 32])
    expected = detector(np.where(hits[:, None], rates / 0.01, (1 - rates) / 0.99), 5000, 500)
    assert len(expected) >= 3
    verdict = judge([0.0, *np.where(hits, 7.0, 0.0)])
    assert [day - 1 for day in changes_of("coverage", verdict)] == expected
    for name, rule in ("coverage", CoverageRule()), ("backtest", BacktestRule()):
        edges = [DATES.index(change.day) + 1 for change in watch(rule, hits)]
        assert edges == changes_of(name, verdict)
    assert set(verdict.var_models) == {"normal"}


def test_coverage_says_since_when_and_how_many():
    hits = np.isin(np.arange(900), [100, 400, 800, 805, 811, 816])
    (fired,) = [change for change in watch(CoverageRule(), hits) if change.fired]
    assert fired.day == DATES[816]
    assert fired.fired["rule"] == {"since": str(DATES[800]), "days": 17, "exceptions": 4, "expected": 0.17}


def test_coverage_counts_an_exception_on_a_day_that_has_no_verdict_and_switches_only_if_asked():
    losses = [0.0] * 50 + [7.0] * 3
    verdict = judge(losses, Method(var={"switch_on": ["coverage"]}), untested=range(50, 53))
    assert changes_of("coverage", verdict) == [52]
    assert verdict.var_models[-1] == "fhs"


@pytest.mark.parametrize("level", [0.6, 0.95, 0.999, 0.99999])
def test_at_any_level_coverage_needs_exceptions_and_resolves_without_them(level):
    assert watch(CoverageRule(), np.arange(2600) == 2500, level) == []
    (spell,) = spells(watch(CoverageRule(), np.arange(2600) < 40, level))
    assert spell.resolved_on or level > 0.999


def test_the_rate_of_false_alerts_follows_its_setting():
    decades = np.random.default_rng(0).random((400, 2520)) < 0.01
    usual, touchy = (
        np.mean([len(spells(watch(rule, hits))) for hits in decades])
        for rule in (CoverageRule(), CoverageRule(false_alert_every=1000))
    )
    assert usual < 0.35 < 1 < touchy


@pytest.mark.parametrize("seed", range(3))
def test_fat_tails_weighs_each_residual_under_the_forecast_of_the_day_before(seed):
    rng = np.random.default_rng(seed)
    z = np.concatenate([rng.normal(size=300), rng.standard_t(4, 500) / 2**0.5, rng.normal(size=1500)])

    def density(dof):
        return stats.t.pdf(z, dof, scale=np.sqrt(1 - 2 / dof))

    expected = detector(np.column_stack([density(dof) / density(60) for dof in (3, 4, 6, 10)]), 2000, 100)
    assert len(expected) >= 2
    assert [day - 1 for day in changes_of("fat_tails", judge([0.0, *(0.5 + 2 * z)], FAT))] == expected


def test_fat_tails_is_off_by_default_and_under_other_nulls_and_needs_yesterdays_fit():
    losses = [0.0, 0.0, 1e300]
    assert changes_of("fat_tails", judge(losses, FAT)) == [2]
    other_null = Method(model={"null": "laplace"}, rules={"fat_tails": {"enabled": True}})
    for verdict in judge(losses), judge(losses, other_null), judge(losses, FAT, untested=[1]):
        assert changes_of("fat_tails", verdict) == []


@given(st.lists(st.sampled_from([0.0, 1.0, 7.0, 15.0]), max_size=40), st.integers(0, 40))
def test_their_memory_is_plain_json_and_a_run_may_be_cut_anywhere(losses, cut):
    first = judge(losses[:cut], FAT).state
    stored = RuleState(**vars(first) | {"memory": json.loads(json.dumps(first.memory, allow_nan=False))})
    assert judge(losses[cut:], FAT, stored, cut).state == judge(losses, FAT).state


def test_switching_on_a_rule_that_was_never_turned_on_is_refused(home):
    home.configure('[var]\nswitch_on = ["fat_tails"]', '[[instruments]]\nname = "A"\nsource = "a.csv"')
    with pytest.raises(ConfigError, match=r"set enabled = true under .rules.fat_tails"):
        load_config(home.config)
