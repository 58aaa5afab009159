"""End a silent replay: tell the channels how things now differ from what they last heard."""

from dataclasses import replace
from datetime import date

from monitor.alerts import messages
from monitor.config.settings import Watched
from monitor.records import Actor, StoredResult, Switch
from monitor.registry import DATA_RULE
from monitor.service.cycle import data_rule
from monitor.service.cycle.record import alert_id
from monitor.service.notify.events import InstrumentUpdate
from monitor.service.notify.switching import MONITOR
from monitor.store import alerts, trail

_NEW_SETTINGS = "the settings changed, and history was replayed under the new ones"


def announce(update: InstrumentUpdate, settings: Watched, latest: StoredResult) -> None:
    """This serves a first run, the run after a backfill, and the run after a change of settings."""
    session, instrument, method = update.session, update.instrument, settings.method
    state = instrument.specification.state
    assert state is not None
    old_model = instrument.announced.get("var_model", method.model.null)
    now = messages.figures(latest, method, settings.position, instrument.units)
    now = messages.with_models(now, old_model, state.var_model)
    firing = {rule: alert_id(instrument, rule, since) for rule, since in state.firing.items()}

    for rule, told in update.told_alerts.items():
        if rule != DATA_RULE and firing.get(rule) != told:
            alert = alerts.get(session, told)
            ours = told == alert_id(instrument, rule, alert.fired_on)
            update.resolved(
                alert,
                {
                    **now,
                    "reason": method.result_rules[rule].resolving_reason(method) if ours else _NEW_SETTINGS,
                },
            )
    for rule in sorted(firing, key=lambda rule: (state.firing[rule], rule)):
        if update.told_alerts.get(rule) != firing[rule]:
            alert = alerts.get(session, firing[rule])
            later = {"latest": now} if alert.fired_on < latest["as_of"] else {}
            update.firing(alert, messages.with_models(alert.details, old_model, state.var_model) | later)
    if state.var_model != old_model:
        switch = Switch(latest["as_of"], old_model, state.var_model, None, _NEW_SETTINGS, replayed=True)
        for past in alerts.read_switches(session, [instrument.name])[-1:]:
            switch = replace(switch, rule=past["rule"], reason=f"on {past['switched_on']}, {past['reason']}")
        update.switched(switch, now)
        subject = f"{old_model} -> {state.var_model} on {switch.switched_on}"
        trail.add(session, Actor(MONITOR, update.now, switch.reason), "switch", instrument.name, subject)


def close_alerts(update: InstrumentUpdate, today: date) -> None:
    """Close what the channels hold open for an instrument that is no longer monitored."""
    reason = "the instrument is no longer monitored"
    data_rule.step(update, None, today, reason)
    for told in update.told_alerts.values():
        update.resolved(alerts.get(update.session, told), {"as_of": str(today), "reason": reason})
