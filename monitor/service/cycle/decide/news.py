"""Raise the new alerts, record the switches, and list what happened on new days in the order it is to be told."""

from dataclasses import replace
from datetime import date, datetime

from monitor.alerts.severity import severity
from monitor.records import Alert, Cause, Switch, alert_id, day_at
from monitor.service.analysis.rules.stepper import Change
from monitor.service.cycle.decide.alerts import Matched
from monitor.service.cycle.decide.derive import Derived
from monitor.service.cycle.decide.details import Details
from monitor.service.cycle.decide.wording import alert_details, figures_of, resolving_reason, switch_of
from monitor.service.notify.notices import Fired, Item, Resolved, Switched
from monitor.service.switching import log_switch


def raise_alerts(derived: Derived, details: Details, matched: Matched) -> None:
    """Give each spell that has no alert a new one. The same history gives the same ids, however it is split up."""
    if not matched.fresh:
        return
    changes, reported = derived.changes, matched.reported
    instrument = changes.instrument
    taken = {alert.id for alert in derived.past.alerts}
    subject = reported.watch.model if reported else instrument.specification.fingerprint
    for spell, change in matched.fresh:
        identity = alert_id(instrument.name, subject, spell.rule, spell.fired_on)
        while identity in taken:  # by an alert that was withdrawn
            identity = alert_id(identity)
        said = alert_details(derived, details, spell.rule, change, reported)
        model = change.old_model if derived.method.result_rules[spell.rule].watches_a_var else None
        replayed = not _is_news(derived, matched, spell.fired_on)
        alert = Alert(identity, spell.rule, spell.fired_on, replayed, said, spell.resolved_on, model=model)
        matched.alerts[spell.rule, spell.fired_on] = alert
        changes.new_alerts.append(alert)


def _is_news(derived: Derived, matched: Matched, day: date) -> bool:
    """An alert is news on a new day, and on the latest day that was seen before if a correction raises it there."""
    if matched.live_after is None:
        return False
    if matched.reported:
        return day > matched.live_after or day == day_at(matched.reported.watch.dates, -1)
    # An earlier version would have raised any such alert itself, unless its rule is new.
    is_corrected = derived.scope.cause is not Cause.UPGRADE or _was_corrected(derived, day)
    return day > matched.live_after or (day == matched.live_after and is_corrected)


def _was_corrected(derived: Derived, day: date) -> bool:
    return any(edition.result.as_of == day for edition in derived.changes.editions)


def record_correcting_switch(derived: Derived) -> Switch | None:
    """The switches of the record stay. If a replay ends on another model than they do, one more leads to it."""
    specification = derived.changes.instrument.specification
    old, new = specification.state, derived.state_after(derived.seen_through)
    if not (old and new and derived.seen_through) or old.var_model == new.var_model:
        return None
    is_correction = derived.scope.cause is not Cause.SETTINGS
    day = (is_correction and specification.published_through) or derived.seen_through
    reason = "the data was corrected" if is_correction else "the settings changed"
    switch = Switch(day, old.var_model, new.var_model, None, reason, not specification.live, is_correction)
    derived.changes.switches.append(switch)
    return switch


def news_of(derived: Derived, details: Details, matched: Matched, now: datetime) -> list[Item]:
    """Record the switches of the days that had no result before, and list what is to be told of one watch."""
    items: list[Item] = []
    for change in matched.changes:
        is_live = matched.live_after is not None and change.day > matched.live_after
        if is_live:
            items += _alerts_of(derived, details, matched, change)
        if change.new_model != change.old_model and _is_unrecorded(derived, change.day):
            figures = figures_of(derived, details, change)
            switch = switch_of(derived.method, change, figures, not is_live)
            # A day that was withdrawn and has come back was published with the model that it had then.
            switch = replace(
                switch, correction=any(result.as_of == change.day for result in derived.past.results)
            )
            derived.changes.switches.append(switch)
            if is_live:
                log_switch(derived.changes, switch, now)
                items.append(Switched(switch, figures))
    return items


def _is_unrecorded(derived: Derived, day: date) -> bool:
    """Whether a day is newer than all that the rules had seen, or older than all that was stored."""
    return derived.is_new(day) or day < derived.past.results[0].as_of


def _alerts_of(derived: Derived, details: Details, matched: Matched, change: Change) -> list[Item]:
    method, reported = derived.method, matched.reported
    items: list[Item] = [
        Fired(
            matched.alerts[rule, change.day],
            severity(rule, method.model.null, change.new_model, is_news=True),
        )
        for rule in change.fired
    ]
    for rule, fired_on in sorted(change.resolved.items(), key=lambda pair: pair[::-1]):
        if alert := matched.alerts.get((rule, fired_on)):
            figures = {"as_of": str(change.day)} if reported else figures_of(derived, details, change)
            items.append(Resolved(alert, {**figures, "reason": resolving_reason(method, rule, reported)}))
    return items
