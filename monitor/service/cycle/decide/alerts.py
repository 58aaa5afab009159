"""Set the spells that the rules derive beside the stored alerts. This is done alike for every watch.

An alert that the same rule raises on the same day is the same alert, and keeps its id and its acknowledgement.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from monitor.records import Alert, Cause, Changes
from monitor.service.analysis.rules.stepper import Change, Spell, spells
from monitor.service.cycle.decide.derive import Derived, ReportedWatch
from monitor.service.cycle.decide.reported import has_the_same_settings, heard_through

WITHDRAWN_REASON = "it is withdrawn, because the corrected data would not have raised it"


class Matched(NamedTuple):
    """How the alerts of one watch stand."""

    reported: ReportedWatch | None
    """None for the instrument's own results and active VaR."""
    changes: Sequence[Change]
    spells: Sequence[Spell]
    alerts: dict[tuple[str, date], Alert]
    """The alert of each spell, by rule and first day. Those of ``fresh`` are added once they are raised."""
    fresh: list[tuple[Spell, Change]]
    """The spells that have no alert yet, each with the change on which it began."""
    live_after: date | None
    """What happened after this day is told as news, in order. With None, nothing is."""


def match_alerts(derived: Derived) -> list[Matched]:
    """End, withdraw or bring back stored alerts. The instrument's own results come first, then each reported VaR."""
    changes, start = derived.changes, derived.scope.start
    specification = changes.instrument.specification
    first_day = derived.scope.first_day
    stored = sorted(derived.past.alerts, key=lambda alert: alert.superseded)
    on_results = [
        alert for alert in stored if alert.is_on_results and (alert.resolved_on or date.max) > first_day
    ]
    matchable = [alert for alert in on_results if _tests_the_same(derived, alert)]
    changes.changed_alerts += [
        replace(alert, superseded=True)
        for alert in on_results
        if alert not in matchable and not alert.superseded
    ]
    result_spells = spells(derived.rule_changes, start.state.firing if start else None)
    is_correction = derived.scope.cause is not Cause.SETTINGS
    alerts = _match(
        changes, matchable, result_spells, is_correction, specification.published_through or date.min
    )
    live_after = (derived.seen_through or date.min) if specification.live else None
    matched = [_matched(None, derived.rule_changes, result_spells, alerts, live_after)]
    for reported in derived.reported:
        theirs = [alert for alert in stored if alert.model == reported.watch.model]
        their_spells = spells(reported.changes)
        through = date.fromisoformat(reported.reported.published_through)
        alerts = _match(changes, theirs, their_spells, has_the_same_settings(derived, reported), through)
        matched.append(
            _matched(reported, reported.changes, their_spells, alerts, heard_through(derived, reported))
        )
    watched = {reported.watch.model for reported in derived.reported}
    changes.changed_alerts += [
        replace(alert, superseded=True, end_reason=f"{alert.model} has left the config")
        for alert in stored
        if alert.is_of_reported and alert.model not in watched and not alert.superseded
    ]
    return matched


def _tests_the_same(derived: Derived, alert: Alert) -> bool:
    """Whether an alert on results is about the series and the null that are now being tested."""
    if alert.specification_id in (None, derived.changes.instrument.specification.id):
        return True
    return (
        derived.past.specifications[alert.specification_id or 0].hypothesis
        == derived.scope.intake.wanted.hypothesis
    )


def _match(
    changes: Changes, stored: Iterable[Alert], derived: Sequence[Spell], is_correction: bool, through: date
) -> dict[tuple[str, date], Alert]:
    """Gives the stored alert of each spell that has one, as it now is. ``stored`` has the current ones first.

    An alert without a spell is withdrawn as of ``through`` if the data undid it, and superseded if settings did.
    """
    ends = {(spell.rule, spell.fired_on): spell.resolved_on for spell in derived}
    found = {}
    for alert in stored:
        key = alert.rule, alert.fired_on
        now = alert
        if alert.withdrawn:
            continue
        if key in ends and key not in found:
            if (alert.resolved_on, alert.superseded, alert.end_reason) != (ends[key], False, None):
                now = replace(alert, resolved_on=ends[key], superseded=False, end_reason=None)
            found[key] = now
        elif not alert.superseded and is_correction:
            ended = alert.resolved_on or max(through, alert.fired_on)
            now = replace(alert, withdrawn=True, resolved_on=ended, end_reason=WITHDRAWN_REASON)
        elif not alert.superseded:
            now = replace(alert, superseded=True)
        if now is not alert:
            changes.changed_alerts.append(now)
    return found


def _matched(
    reported: ReportedWatch | None,
    changes: Sequence[Change],
    derived: Sequence[Spell],
    alerts: dict[tuple[str, date], Alert],
    live_after: date | None,
) -> Matched:
    began: Mapping[tuple[str, date], Change] = {
        (rule, change.day): change for change in changes for rule in change.fired
    }
    fresh = [(spell, began[key]) for spell in derived if (key := spell[:2]) in began and key not in alerts]
    return Matched(reported, changes, derived, alerts, fresh, live_after)
