from datetime import date, timedelta

from hypothesis import given
from hypothesis import strategies as st

from monitor.alerts.rules import Day
from monitor.config.method import Method
from monitor.service.analysis.rules.state_machine import judge

FIRST = date(2020, 1, 1)


def days(p_values, jb=None, losses=None):
    """None is a day that could not be tested. The VaR is 2 under the null's model and 3 under fhs."""
    return [
        Day(
            as_of=FIRST + timedelta(i),
            tested=p is not None,
            rejected=p is not None and p < 0.05,
            p_value=p,
            jb_p_value=jb[i] if jb else 0.5,
            loss=losses[i] if losses else 0.0,
            var=(None, None) if p is None else (2.0, 3.0),
        )
        for i, p in enumerate(p_values)
    ]


def story(verdict):
    return [
        ((change.day - FIRST).days, tuple(change.fired), tuple(change.resolved), change.new_model)
        for change in verdict.changes
    ]


def test_it_fires_on_the_first_rejection_and_resolves_on_the_twentieth_calm_day():
    verdict = judge(None, days([0.5, 0.04] + [0.3] * 21), Method())
    assert story(verdict) == [(1, ("normality",), (), "fhs"), (21, (), ("normality",), "normal")]
    assert verdict.var_models == ["normal"] + ["fhs"] * 20 + ["normal"] * 2


def test_one_uneasy_day_restarts_the_count():
    assert story(judge(None, days([0.01] + [0.3] * 19 + [0.2] + [0.3] * 20), Method()))[1][0] == 40


def test_untested_days_neither_count_nor_interrupt():
    verdict = judge(None, days([0.01] + [0.3] * 10 + [None] * 30 + [0.3] * 10), Method())
    assert story(verdict)[1][0] == 50
    assert set(verdict.var_models[:50]) == {"fhs"}


def test_the_fallback_holds_while_either_rule_fires():
    verdict = judge(None, days([0.01] + [0.5] * 30, jb=[0.5] * 5 + [0.0005] + [0.5] * 25), Method())
    assert [(index, model) for index, _, _, model in story(verdict)] == [
        (0, "fhs"),
        (5, "fhs"),
        (20, "fhs"),
        (25, "normal"),
    ]


def test_thresholds_and_the_rules_that_switch_are_settings():
    method = Method(
        var={"switch_on": ["normality"]}, rules={"jarque_bera": {"fire_below": 0.01, "resolve_after": 2}}
    )
    verdict = judge(None, days([0.5] * 3, jb=[0.005, 0.5, 0.5]), method)
    assert story(verdict) == [(0, ("jarque_bera",), (), "normal"), (2, (), ("jarque_bera",), "normal")]
    assert not judge(None, days([0.01]), Method(rules={"normality": {"enabled": False}})).changes


def test_under_another_null_fat_tails_are_no_alarm():
    verdict = judge(None, days([0.5], jb=[0.0001]), Method(model={"null": "student_t"}))
    assert (verdict.changes, verdict.var_models) == ([], ["student_t"])


@given(st.lists(st.sampled_from([None, 0.01, 0.1, 0.5, 0.5]), max_size=40), st.integers(0, 40))
def test_where_a_run_is_cut_makes_no_difference(p_values, cut):
    method, every = Method(rules={"normality": {"resolve_after": 2}}), days(p_values, losses=[2.5] * 40)
    whole, first = judge(None, every, method), judge(None, every[:cut], method)
    second = judge(first.state, every[cut:], method)
    assert (second.state, first.var_models + second.var_models) == (whole.state, whole.var_models)


def test_the_backtest_rule_fires_on_red_holds_through_amber_and_resolves_on_green():
    losses = [0.0] + [2.5] * 10 + [2.0] * 300  # a loss equal to the VaR is no exception
    verdict = judge(
        None, days([0.5] * len(losses), losses=losses), Method(rules={"coverage": {"enabled": False}})
    )
    assert story(verdict) == [(10, ("backtest",), (), "normal"), (256, (), ("backtest",), "normal")]


def test_a_loss_is_compared_with_the_var_that_was_active_the_day_before():
    verdict = judge(None, days([0.5, 0.01, 0.01, None, 0.01], losses=[9, 2.5, 2.5, 3.5, 9]), Method())
    assert (verdict.state.backtested, verdict.state.exceptions) == (3, (1, 3))


def test_the_backtest_rule_can_switch_too():
    verdict = judge(None, days([0.5] * 11, losses=[2.5] * 11), Method(var={"switch_on": ["backtest"]}))
    assert verdict.var_models[-2:] == ["normal", "fhs"]
