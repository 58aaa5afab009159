"""Which VaR model is active or proposed once people have had their say, and the trail's lines on that."""

from dataclasses import replace
from datetime import datetime

from monitor.config.method import Method
from monitor.records import Changes, Instrument, Switch
from monitor.service.analysis.rules.decisions import Holds, holds
from monitor.service.analysis.rules.state_machine import wanted_model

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


def switch_to_tell(instrument: Instrument, old: str, just_made: Switch | None, last: Switch | None) -> Switch:
    """How to tell of the change from ``old`` to the active model, if it was not told on its day.

    ``just_made`` is a switch of this transaction that is yet to be told, and ``last`` the latest on record.
    """
    state, day = instrument.specification.state, instrument.specification.judged_through
    assert state is not None
    assert day is not None
    new = state.var_model
    if just_made and just_made.new_model == new:
        return replace(just_made, old_model=old)
    if last and last.new_model == new:
        return Switch(day, old, new, last.rule, f"on {last.switched_on}, {last.reason}", True)
    return Switch(day, old, new, None, NEW_SETTINGS if old != new else "it has not switched", True)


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


def log_switch(changes: Changes, switch: Switch, now: datetime) -> None:
    changes.log(
        now, "switch", f"{switch.old_model} -> {switch.new_model} on {switch.switched_on}", switch.reason
    )
    changes.set(announced=changes.instrument.announced | {"var_model": switch.new_model})


def log_lapse(changes: Changes, reason: str, now: datetime) -> None:
    """End the proposal that the trail last told of, if there is one."""
    if proposed := changes.instrument.announced.get("proposed"):
        changes.log(now, "lapse", f"the proposal of {proposed}", reason)
        changes.set(announced=changes.instrument.announced | {"proposed": None})


def log_model(
    changes: Changes,
    method: Method,
    now: datetime,
    just_made: Switch | None = None,
    last: Switch | None = None,
) -> None:
    """Add to the trail each change of model or of proposal that it does not have yet."""
    instrument = changes.instrument
    if instrument.specification.state is None:
        log_lapse(changes, why_lapsed(instrument), now)
        return
    told = instrument.announced
    model = instrument.specification.state.var_model
    proposed = proposal(instrument, method)
    first: str = told.get("first_model", method.model.null)
    if (old := told.get("var_model", first)) != model:
        log_switch(changes, switch_to_tell(instrument, old, just_made, last), now)
    if proposed != told.get("proposed"):
        if told.get("proposed") != model:
            log_lapse(changes, why_lapsed(instrument), now)
        if proposed:
            changes.log(now, "propose", f"{model} -> {proposed}", why_proposed(instrument, method))
    changes.set(announced={"first_model": first, "var_model": model, "proposed": proposed})
