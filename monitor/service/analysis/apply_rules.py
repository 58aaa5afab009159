"""Put results before the rules."""

from bisect import bisect_right
from dataclasses import replace
from itertools import islice

from monitor.alerts.rules import Day
from monitor.alerts.rules.decisions import Holds
from monitor.alerts.rules.state_machine import Change, Verdict, judge, wanted_model
from monitor.config.method import Method
from monitor.records import Results, RuleState, plain
from monitor.stats.risk.traffic_light import zone, zone_limits

COLUMNS = ("rejected", "p_value", "jb_p_value", "last_return", "mean", "volatility")
"""What the rules see of a result, beside its date, its status and its VaR."""

_FREE = Holds()


def apply_rules(state: RuleState | None, found: Results, method: Method, holds: Holds = _FREE) -> Verdict:
    """The decisions dated within ``found`` take effect after their day. ``state`` has seen the earlier ones."""
    level, columns, dates = method.backtest_level, found.columns, found.columns["as_of"].tolist()
    var = list(zip(*(plain(found.forecasts[model, level][0]) for model in method.var_models), strict=True))
    days = map(
        Day,
        dates,
        [status == "ok" for status in columns["status"].tolist()],
        *(columns[name].tolist() for name in ("rejected", "p_value", "jb_p_value")),
        (-method.sign * columns["last_return"]).tolist(),
        var,
        (-method.sign * columns["mean"]).tolist(),
        columns["volatility"].tolist(),
    )
    span, held = method.rules.backtest.days, holds.first
    models: list[str] = []
    changes: list[Change] = []
    for decision, following in [*holds.later, (None, None)]:
        if (stop := bisect_right(dates, decision.as_of) if decision else len(dates)) > len(models):
            part = judge(state, islice(days, stop - len(models)), method, zone_limits(span, level), held)
            changes += (replace(change, index=change.index + len(models)) for change in part.changes)
            state, models = part.state, models + part.var_models
        if decision is None or decision.as_of > dates[-1]:
            break
        held = (
            following if following in method.var_models else None
        )  # a past choice may no longer be computed
        if state and models and (model := held or wanted_model(state.firing, method)) != state.var_model:
            changes.append(
                Change(stop - 1, (), {}, state.var_model, model, len(state.exceptions), decision.reason)
            )
            state = replace(state, var_model=model, last_var=var[stop - 1][method.var_models.index(model)])
    assert state is not None
    counted = min(state.backtested, span)
    return Verdict(
        replace(state, zone=zone(len(state.exceptions), counted, level) if counted else None), models, changes
    )
