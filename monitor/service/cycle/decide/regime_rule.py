"""The `regime` rule: the official VaR is red by the supervisor's count, which sees more than the traffic light."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from monitor.alerts.phrases import var_name
from monitor.alerts.supervision import calendar_doubt, count_clause, regime_title
from monitor.config.method import Method
from monitor.records import Alert, Changes, alert_id
from monitor.registry import REGIME_RULE
from monitor.service.notify.notices import Fired, Item, Resolved


def step_regime_rule(changes: Changes, method: Method, firing: Sequence[Alert]) -> list[Item]:
    """Fire or resolve the rule, and give what there is to tell. It leaves a red that `backtest` has told to that."""
    instrument = changes.instrument
    count = instrument.regime_count
    ours = [alert for alert in firing if alert.rule == REGIME_RULE]
    if count and count["zone"] == "red" and method.rules.backtest.enabled:
        watched = instrument.official
        if ours or any(
            alert.rule == "backtest" and (alert.model if alert.is_of_reported else None) == watched
            for alert in firing
        ):
            return []
        reason = (
            f"{var_name(count['level'], watched)} has {count_clause(count)}, "
            f"which is the red zone under {regime_title(count['name'])}"
        )
        if doubt := calendar_doubt(count):
            reason += f"; {doubt}"
        key = alert_id(instrument.name, REGIME_RULE, count["end"], instrument.id, instrument.version)
        details = {"as_of": count["end"], "reason": reason}
        alert = Alert(key, REGIME_RULE, date.fromisoformat(count["end"]), False, details)
        changes.new_alerts.append(alert)
        return [Fired(alert)]
    if not ours:
        return []
    day = max(
        date.fromisoformat(count["end"]) if count else instrument.last_date or date.min, ours[0].fired_on
    )
    is_counted = count and count["zone"] in ("green", "amber")
    reason = (
        f"the zone is now {count['zone']}" if count and is_counted else "the config no longer asks for it"
    )
    changes.changed_alerts.append(ended := replace(ours[0], resolved_on=day, end_reason=reason))
    return [Resolved(ended, {"as_of": str(day), "reason": reason})]
