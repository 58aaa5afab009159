"""Step 4: store new results, with the alerts, switches and events that they cause."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from monitor.alerts import messages
from monitor.alerts.phrases import var_name
from monitor.alerts.rules.state_machine import Change
from monitor.alerts.severity import severity
from monitor.config.method import Method
from monitor.config.settings import Watched
from monitor.records import Alert, ResultRow, Row, StoredResult, Switch, alert_id
from monitor.service.analysis.diagnosis import diagnosis
from monitor.service.cycle.judge import Judged
from monitor.service.cycle.new_exceptions import may_have_exceptions, register_new
from monitor.service.cycle.other_models import other_models
from monitor.service.notify.update import InstrumentUpdate
from monitor.store import alerts, editions, observations


def record(
    update: InstrumentUpdate,
    settings: Watched,
    judged: Judged,
    diagnosed: Mapping[int, Row],
    previous: StoredResult | None,
) -> int:
    """Gives the number of results. While a replay is pending, the alerts are left to it."""
    (found, verdict), specification = judged, update.instrument.specification
    dates, published = found.columns["as_of"].tolist(), specification.published_through or date.min
    numbers = [0] * len(dates)
    if dates[0] <= published:  # a withdrawn day has come back
        stored = editions.stored(update.session, specification.id, dates[0])
        numbers = [stored[day].edition + 1 if day in stored else 0 for day in dates]
    editions.add(
        update.session, update.instrument, found, verdict.var_models, settings.position, update.now, numbers
    )
    for change in verdict.changes:
        place = change.index
        _record_change(
            update, settings.method, change, found.row(place), numbers[place] > 0, diagnosed.get(place)
        )
    if may_have_exceptions(update.instrument, settings.method, judged):
        register_new(update, settings.method, judged, previous)
    through = {"judged_through": dates[-1], "published_through": max(dates[-1], published)}
    update.advance(replace(specification, state=verdict.state, **through))
    return len(found)


def figures_of(update: InstrumentUpdate, method: Method, change: Change, result: ResultRow) -> Row:
    data = messages.figures(result, method, update.instrument.position, update.instrument.units)
    return messages.with_models(data, change.old_model, change.new_model) | {"exceptions": change.exceptions}


def new_alert(
    update: InstrumentUpdate,
    method: Method,
    rule: str,
    result: ResultRow,
    change: Change,
    replayed: bool,
    diagnosed: Row | None = None,
) -> Alert:
    """The same history gives the same ids, however it is split into runs."""
    instrument, day = update.instrument, result["as_of"]
    details = figures_of(update, method, change, result) | change.evidence[rule]
    if "since" in details:
        since, level = date.fromisoformat(details["since"]), method.backtest_level
        details |= other_models(update.session, instrument, method, level, since, day)
    details["reason"] = method.result_rules[rule].firing_reason(details, method)
    if method.result_rules[rule].is_diagnosed:
        if diagnosed is None:
            seen = observations.between(
                update.session, instrument.id, result["window_start"], day
            ).with_returns()
            diagnosed = diagnosis(seen.dates, seen.returns, method)
        details["diagnosis"] = diagnosed
    model = change.old_model if method.result_rules[rule].watches_a_var else None
    identity = alert_id(instrument.name, instrument.specification.fingerprint, rule, day)
    return Alert(identity, rule, day, replayed, details, model=model)


def after_the_fact(update: InstrumentUpdate, alert: Alert, is_corrected: bool) -> Alert:
    """Keep an alert out of the days that were published without it. Its own day is one if it ``is_corrected``."""
    through = update.instrument.specification.published_through or date.min
    if is_corrected:
        return alert.unpublished(through)
    if alert.fired_on <= through and (
        days := editions.published_before(update.session, update.instrument, alert.fired_on)
    ):
        span = [str(alert.fired_on), str(min(days[0], alert.resolved_on or date.max))]
        return replace(alert, published={"through": str(days[-1]), "spans": [span]})
    return alert


def switch_of(method: Method, change: Change, day: date, figures: Row, replayed: bool) -> Switch:
    if change.decided:
        return Switch(day, change.old_model, change.new_model, None, change.decided, replayed)
    rules = method.result_rules
    causes = {
        rule: f"{rule} fired: {rules[rule].firing_reason(figures | change.evidence[rule], method)}"
        for rule in change.fired
    }
    causes |= {
        rule: f"{rule} resolved: {rules[rule].resolving_reason(var_name(method.backtest_level))}"
        for rule in change.resolved
    }
    behind = [rule for rule in causes if rule in method.var.switch_on] or list(causes)
    reason = "; ".join(causes[rule] for rule in behind)
    return Switch(day, change.old_model, change.new_model, behind[0], reason, replayed)


def _record_change(
    update: InstrumentUpdate,
    method: Method,
    change: Change,
    result: ResultRow,
    was_published: bool,
    diagnosed: Row | None,
) -> None:
    session, instrument, day = update.session, update.instrument, result["as_of"]
    live, figures = instrument.specification.live, figures_of(update, method, change, result)
    through = instrument.specification.published_through or date.min
    if not instrument.specification.pending:
        for rule in change.fired:
            alert = new_alert(update, method, rule, result, change, not live, diagnosed)
            alert = alerts.fire(session, instrument, after_the_fact(update, alert, was_published))
            if live:
                update.firing(alert, {}, severity(rule, method.model.null, change.new_model, is_news=True))
        for alert in alerts.current(session, instrument, firing=True) if change.resolved else ():
            if alert.rule in change.resolved and not alert.is_of_reported:
                kept = alert.with_record_kept(through) if day <= through else alert
                alerts.save(session, replace(kept, resolved_on=day))
                if live:
                    reason = method.result_rules[alert.rule].resolving_reason(var_name(method.backtest_level))
                    update.resolved(alert, {**figures, "reason": reason})
    if change.new_model != change.old_model:
        switch = replace(switch_of(method, change, day, figures, not live), correction=was_published)
        alerts.switch(session, instrument, switch)
        if live:
            update.switched(switch, figures)
            update.remember(var_model=switch.new_model)
            update.log("switch", f"{switch.old_model} -> {switch.new_model} on {day}", switch.reason)
