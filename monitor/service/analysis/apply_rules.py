"""Put results before the rules."""

from dataclasses import replace

from monitor.alerts.rules import Day
from monitor.alerts.rules.state_machine import Verdict, judge
from monitor.config.method import Method
from monitor.records import Results, RuleState, plain
from monitor.stats.risk.traffic_light import zone, zone_limits


def apply_rules(state: RuleState | None, found: Results, method: Method, held: str | None = None) -> Verdict:
    level, columns = method.backtest_level, found.columns
    var = zip(*(plain(found.forecasts[model, level][0]) for model in method.var_models), strict=True)
    days = map(
        Day,
        columns["as_of"].tolist(),
        (columns["status"] == "ok").tolist(),
        *(columns[name].tolist() for name in ("rejected", "p_value", "jb_p_value")),
        (-method.sign * columns["last_return"]).tolist(),
        var,
    )
    span = method.rules.backtest.days
    verdict = judge(state, days, method, zone_limits(span, level), held)
    counted = min(verdict.state.backtested, span)
    light = zone(len(verdict.state.exceptions), counted, level) if counted else None
    return verdict._replace(state=replace(verdict.state, zone=light))
