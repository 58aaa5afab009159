"""The end of step 4: what is recorded once an instrument has all its results, or has left the config."""

from dataclasses import replace

from monitor.alerts import messages
from monitor.config.settings import Watched
from monitor.records import Actor, StoredResult, Switch
from monitor.registry import DATA_RULE
from monitor.service.cycle import data_rule
from monitor.service.cycle.batch import Batch
from monitor.service.cycle.job import Job, Outcome
from monitor.service.cycle.record import alert_id
from monitor.service.notify.events import InstrumentUpdate
from monitor.service.notify.switching import MONITOR, settle
from monitor.store import alerts, instruments, outbox, results, trail

_NEW_SETTINGS = "the settings changed, and history was replayed under the new ones"


def conclude(batch: Batch) -> None:
    with batch.job.database.writing() as session:
        stored = instruments.load(session, batch.settings)
        latest = results.latest(session, list(stored.values()))
        for name, instrument in stored.items():
            update = InstrumentUpdate(session, instrument, batch.job.config, batch.job.clock())
            if name in latest and name not in batch.unfinished:
                _catch_up(batch.job, update, batch.settings[name], latest[name])
            data_rule.watch_data(batch, update, latest.get(name))


def retire(job: Job, outcome: Outcome) -> None:
    """An instrument that has left the config leaves `status`, and its record stays. So does a channel's."""
    if not job.notify or job.only is not None:
        return
    reason = "the instrument is no longer monitored"
    with job.database.writing() as session:
        outbox.abandon_others(session, [channel.name for channel in job.config.channels])
        gone = {name for names in instruments.by_entry(session).values() for name in names} - outcome.names
        for instrument in instruments.load(session, gone).values():
            update = InstrumentUpdate(session, instrument, job.config, job.clock())
            data_rule.step(update, None, job.today, reason)
            for told in update.told_alerts.values():
                update.resolved(alerts.get(session, told), {"as_of": str(job.today), "reason": reason})
            instruments.change(session, instrument.id, monitored=False)


def _catch_up(job: Job, update: InstrumentUpdate, settings: Watched, latest: StoredResult) -> None:
    settle(update, settings.method, latest)
    if job.notify and not update.instrument.specification.live:
        _announce(update, settings, latest)
        update.advance(replace(update.instrument.specification, live=True))
        settle(update, settings.method, latest)  # a proposal is told only now
    if latest["as_of"] <= job.last_day:
        update.advance(replace(update.instrument.specification, data_version=update.instrument.data_version))


def _announce(update: InstrumentUpdate, settings: Watched, latest: StoredResult) -> None:
    """End a silent replay: tell the channels how things now differ from what they last heard."""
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
