"""Which VaR model is to be active, once people have had their say."""

from dataclasses import replace

from monitor.alerts.rules.decisions import Holds, holds
from monitor.alerts.rules.state_machine import wanted_model
from monitor.config.method import Method
from monitor.records import Decision, Instrument, StoredResult, Switch, figure, level_label
from monitor.service.notify.standing import Standing
from monitor.service.notify.update import InstrumentUpdate
from monitor.store import alerts

NEW_SETTINGS = "the settings changed, and history was replayed under the new ones"


def holds_of(instrument: Instrument, method: Method) -> Holds:
    return holds(instrument.decisions, instrument.manual, method)


def proposal(instrument: Instrument, method: Method) -> str | None:
    """The model that the rules ask for, while it waits for approval."""
    state = instrument.specification.state
    if state is None or not instrument.manual or instrument.pinned:
        return None
    wanted = wanted_model(state.firing, method)
    return wanted if wanted != state.var_model else None


def decide(update: InstrumentUpdate, method: Method, latest: StoredResult, decision: Decision) -> None:
    """It takes effect for the forecast of the latest result, which itself stays as published."""
    update.change(decisions=(*update.instrument.decisions, decision))
    specification = update.instrument.specification
    state = specification.state
    if state is None or decision.as_of != latest["as_of"]:
        return  # the replay that is under way will come to it
    model = holds_of(update.instrument, method).now or wanted_model(state.firing, method)
    if model != state.var_model:
        update.switch = Switch(latest["as_of"], state.var_model, model, None, decision.reason, replayed=False)
        alerts.switch(update.session, update.instrument, update.switch)
        last_var = figure(latest, f"var_{level_label(method.backtest_level)}_{model}")
        update.advance(replace(specification, state=replace(state, var_model=model, last_var=last_var)))
        update.remember(var_model=model)


def last_switch(update: InstrumentUpdate, standing: Standing, old: str, new: str) -> Switch:
    """How to tell of a change of model that was not told on its day."""
    if update.switch and update.switch.new_model == new:
        return replace(update.switch, old_model=old)
    day = update.instrument.specification.judged_through
    assert day is not None
    switch = Switch(day, old, new, None, NEW_SETTINGS if old != new else "it has not switched", True)
    if (past := standing.last_switches.get(update.instrument.name)) and past["new_model"] == new:
        switch = replace(switch, rule=past["rule"], reason=f"on {past['switched_on']}, {past['reason']}")
    return switch


def why_proposed(instrument: Instrument, method: Method) -> str:
    state = instrument.specification.state
    firing = [rule for rule in (state.firing if state else ()) if rule in method.var.switch_on]
    return f"{' and '.join(firing)} firing" if firing else "no rule that switches is firing"


def why_lapsed(instrument: Instrument) -> str:
    if instrument.specification.state is None:
        return "the instrument has no result"
    if instrument.pinned:
        return f"the model is pinned to {instrument.pinned}"
    return "the rules no longer ask for it" if instrument.manual else "switching is automatic now"


def log_lapse(update: InstrumentUpdate) -> None:
    """End the proposal that the trail last told of, if there is one."""
    if proposed := update.instrument.announced.get("proposed"):
        update.log("lapse", f"the proposal of {proposed}", why_lapsed(update.instrument))
        update.remember(proposed=None)


def log_changes(update: InstrumentUpdate, method: Method, standing: Standing | None = None) -> None:
    """Add to the trail each change of model or of proposal that it does not have yet."""
    instrument, told = update.instrument, update.instrument.announced
    assert instrument.specification.state is not None
    model, proposed = instrument.specification.state.var_model, proposal(instrument, method)
    first: str = told.get("first_model", method.model.null)
    if (old := told.get("var_model", first)) != model:
        switch = last_switch(update, standing or Standing(update.session, [instrument]), old, model)
        update.log("switch", f"{old} -> {model} on {switch.switched_on}", switch.reason)
    if proposed != told.get("proposed"):
        if told.get("proposed") != model:
            log_lapse(update)
        if proposed:
            update.log("propose", f"{model} -> {proposed}", why_proposed(instrument, method))
    update.change(announced={"first_model": first, "var_model": model, "proposed": proposed})
