"""Step 4: store results, with the alerts, switches and events that they cause."""

import hashlib
from bisect import bisect_right
from dataclasses import replace
from datetime import date

import numpy as np

from monitor.alerts import messages
from monitor.alerts.rules.state_machine import Change
from monitor.config.settings import Watched
from monitor.records import Actor, Alert, Instrument, ResultRow, Results, Switch
from monitor.service.analysis.diagnosis import diagnosis
from monitor.service.cycle.judge import Judged
from monitor.service.notify.events import InstrumentUpdate
from monitor.service.notify.switching import MONITOR
from monitor.store import alerts, observations, results, trail


def alert_id(instrument: Instrument, rule: str, fired_on: date) -> str:
    """The same history gives the same ids, however it is split into runs."""
    identity = f"{instrument.name}\n{instrument.specification.fingerprint}\n{rule}\n{fired_on}"
    return hashlib.sha256(identity.encode()).hexdigest()[:12]


def record(update: InstrumentUpdate, settings: Watched, judged: Judged) -> int:
    """Gives the number of results that were added."""
    past, new, verdict = judged
    added = _record_past(update, settings, past) if len(past) else 0
    if len(new):
        results.add(update.session, update.instrument, new, verdict.var_models, settings.position, update.now)
        for change in verdict.changes:
            _record_change(update, settings, change, new.row(change.index))
        through = new.columns["as_of"][-1].item()
        update.advance(replace(update.instrument.specification, state=verdict.state, judged_through=through))
    return added + len(new)


def _record_past(update: InstrumentUpdate, settings: Watched, found: Results) -> int:
    """A late day, or a correction, gets the model that was active then."""
    session, instrument, dates = update.session, update.instrument, found.columns["as_of"].tolist()
    stored = results.stored(session, instrument.specification.id, dates[0], dates[-1])
    found = found[
        np.array([day not in stored or stored[day].data_version < instrument.data_version for day in dates])
    ]
    switches, dates = alerts.read_switches(session, [instrument.name]), found.columns["as_of"].tolist()
    models = [settings.model.null] + [switch["new_model"] for switch in switches]
    days = [switch["switched_on"] for switch in switches]
    active = [stored[day].var_model if day in stored else models[bisect_right(days, day)] for day in dates]
    editions = [stored[day].edition + 1 if day in stored else 0 for day in dates]
    results.add(session, instrument, found, active, settings.position, update.now, editions)
    return len(found)


def _record_change(update: InstrumentUpdate, settings: Watched, change: Change, result: ResultRow) -> None:
    session, instrument, method, day = update.session, update.instrument, settings.method, result["as_of"]
    live = instrument.specification.live
    data = messages.figures(result, method, settings.position, instrument.units)
    data = messages.with_models(data, change.old_model, change.new_model)
    data["exceptions"] = change.exceptions
    causes = {}
    for rule in change.fired:
        reason = method.result_rules[rule].firing_reason(data, method)
        details = {**data, "reason": reason}
        if method.result_rules[rule].is_diagnosed:
            window = observations.between(session, instrument.id, result["window_start"], day).with_returns()
            details["diagnosis"] = diagnosis(window.dates, window.returns, method)
        alert = Alert(alert_id(instrument, rule, day), rule, day, not live, details)
        alerts.fire(session, instrument, alert)
        causes[rule] = f"{rule} fired: {reason}"
        if live:
            update.firing(alert, {})
    for rule, fired_on in change.resolved.items():
        reason = method.result_rules[rule].resolving_reason(method)
        alert = alerts.get(session, alert_id(instrument, rule, fired_on))
        alerts.resolve(session, alert.id, day)
        causes[rule] = f"{rule} resolved: {reason}"
        if live:
            update.resolved(alert, {**data, "reason": reason})
    if change.new_model != change.old_model:
        rules: list[str] = [rule for rule in causes if rule in method.var.switch_on] or list(causes)
        reason = "; ".join(causes[rule] for rule in rules)
        switch = Switch(day, change.old_model, change.new_model, rules[0], reason, not live)
        alerts.switch(session, instrument, switch)
        if live:
            update.switched(switch, data)
            subject = f"{switch.old_model} -> {switch.new_model} on {day}"
            trail.add(session, Actor(MONITOR, update.now, reason), "switch", instrument.name, subject)
