"""Fire and resolve the alerts of one limit."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from monitor.alerts.severity import severity
from monitor.alerts.supervision import use_clause
from monitor.records import Alert, Changes, LimitUse, Row, alert_id
from monitor.registry import LIMIT_RULE, LIMIT_WARNING_RULE
from monitor.service.analysis.limits import RULE_OF
from monitor.service.notify.notices import Fired, Item, Resolved

_NO_LONGER = "the limit no longer holds"


class Alarm(NamedTuple):
    """A warning fires on a day that is near, and lasts through a breach until a day is within."""

    changes: Changes
    firing: dict[str, Alert]
    """By rule."""

    def step(self, use: LimitUse, since: date, is_replayed: bool) -> Iterator[Item]:
        """``since`` is the first day of its breach, and ``is_replayed`` says that this is found only later."""
        state, day = use["state"], date.fromisoformat(use["date"])
        for rule in [LIMIT_RULE] * (state != "breach") + [LIMIT_WARNING_RULE] * (state == "within"):
            if alert := self.firing.pop(rule, None):
                is_undone = day <= alert.fired_on and use["max"] == alert.details["max"]
                yield self._end(replace(alert, withdrawn=is_undone), day, _data(use))
        if state in RULE_OF and (rule := RULE_OF[state]) not in self.firing:
            fired = self._fire(use, since, is_replayed)
            self.firing[rule] = fired.alert
            yield fired

    def passed(self, first: LimitUse, after: LimitUse) -> Iterator[Item]:
        """Tell of a breach that had ended before its VaR came. It leaves the present alerts as they are."""
        yield (fired := self._fire(first, date.fromisoformat(first["date"]), is_replayed=True))
        yield self._end(fired.alert, date.fromisoformat(after["date"]), _data(after))

    def _fire(self, use: LimitUse, since: date, is_replayed: bool) -> Fired:
        instrument, rule = self.changes.instrument, RULE_OF[use["state"]]
        key = alert_id(instrument.name, rule, use["limit"], use["date"], instrument.id, instrument.version)
        alert = Alert(key, rule, since, is_replayed, _data(use))
        self.changes.new_alerts.append(alert)
        return Fired(alert, severity(rule, "", "", is_news=True))

    def end_all(self) -> Iterator[Item]:
        day = self.changes.instrument.last_date or date.min
        for alert in self.firing.values():
            yield self._end(
                alert, day, {"as_of": str(day), "limit": alert.details["limit"], "reason": _NO_LONGER}
            )

    def _end(self, alert: Alert, day: date, data: Row) -> Resolved:
        ended = replace(alert, resolved_on=max(day, alert.fired_on), end_reason=data["reason"])
        new = self.changes.new_alerts
        if any(other.id == alert.id for other in new):
            new[:] = [ended if other.id == alert.id else other for other in new]
        else:
            self.changes.changed_alerts.append(ended)
        return Resolved(ended, data)


def _data(use: LimitUse) -> Row:
    return {**use, "as_of": use["date"], "reason": use_clause(use), "var_model": use["model"], "model": None}
