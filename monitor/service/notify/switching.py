"""Which VaR model is to be active, once people have had their say."""

from dataclasses import replace

from monitor.alerts import messages
from monitor.alerts.rules.state_machine import wanted_model
from monitor.config.method import Method
from monitor.records import Actor, Instrument, Row, StoredResult, Switch, figure, level_label
from monitor.service.notify.events import InstrumentUpdate
from monitor.store import alerts, trail

MONITOR = "garch-monitor"


def held_model(instrument: Instrument, method: Method) -> str | None:
    """The model that the rules may not change: a pinned one, or under manual switching the one last approved."""
    if instrument.pinned in method.var_models:
        return instrument.pinned
    if not instrument.manual:
        return None
    told = instrument.announced.get("var_model")
    return told if told in method.var_models else method.model.null


def proposal(instrument: Instrument, method: Method) -> str | None:
    """The model that the rules ask for, while it waits for approval."""
    state = instrument.specification.state
    if state is None or not instrument.manual or instrument.pinned:
        return None
    wanted = wanted_model(state.firing, method)
    return wanted if wanted != state.var_model else None


def switch_now(
    update: InstrumentUpdate, method: Method, latest: StoredResult, model: str, reason: str
) -> None:
    """It takes effect for the forecast of the latest result, which itself stays as published."""
    specification = update.instrument.specification
    state = specification.state
    if state is None or state.var_model == model:
        return
    switch = Switch(latest["as_of"], state.var_model, model, None, reason, replayed=not specification.live)
    alerts.switch(update.session, update.instrument, switch)
    last_var = figure(latest, f"var_{level_label(method.backtest_level)}_{model}")
    update.advance(replace(specification, state=replace(state, var_model=model, last_var=last_var)))
    if specification.live:
        update.switched(switch, _figures(update, method, latest, state.var_model, model))


def settle(
    update: InstrumentUpdate, method: Method, latest: StoredResult, reason: str = "the settings changed"
) -> None:
    """Make the active model the one that is due, and tell the channels of a new proposal."""
    instrument = update.instrument
    assert instrument.specification.state is not None
    wanted = wanted_model(instrument.specification.state.firing, method)
    switch_now(update, method, latest, held_model(instrument, method) or wanted, reason)

    instrument = update.instrument
    state, proposed = instrument.specification.state, proposal(instrument, method)
    if state and instrument.specification.live and proposed != instrument.announced.get("proposed"):
        update.remember(proposed=proposed)
        if proposed:
            firing = [rule for rule in state.firing if rule in method.var.switch_on]
            why = f"{' and '.join(firing)} firing" if firing else "no rule that switches is firing"
            update.proposed({**_figures(update, method, latest, state.var_model, proposed), "reason": why})
            actor = Actor(MONITOR, update.now, why)
            trail.add(update.session, actor, "propose", instrument.name, f"{state.var_model} -> {proposed}")


def _figures(update: InstrumentUpdate, method: Method, latest: StoredResult, old: str, new: str) -> Row:
    return messages.with_models(
        messages.figures(latest, method, latest["position"], update.instrument.units), old, new
    )
