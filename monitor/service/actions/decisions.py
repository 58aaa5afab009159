"""What a person's decision on an instrument changes at once, ahead of the next cycle."""

from dataclasses import replace
from datetime import date

from monitor.config.method import Method
from monitor.records import Changes, Decision, Publication, Switch
from monitor.service.analysis.rules.state_machine import wanted_model
from monitor.service.switching import holds_of
from monitor.store.database import Session
from monitor.store.record import days, publications


def decide_model(session: Session, changes: Changes, method: Method, decision: Decision) -> Switch | None:
    """Add a pin, its end or an approval. Gives the switch that it causes, which applies to the latest forecast."""
    changes.set(decisions=(*changes.instrument.decisions, decision))
    specification = changes.instrument.specification
    state, day = specification.state, decision.as_of
    if state is None or day != specification.judged_through:
        return None  # the replay that is under way will come to it
    model = holds_of(changes.instrument, method).now or wanted_model(state.firing, method)
    if model == state.var_model:
        return None
    editions = days.read(session, [(specification.id, day)], ())[specification.id, day]
    key, lacking = (model, method.backtest_level), (None, None)
    changes.set_specification(
        state=replace(state, var_model=model, last_var=editions[-1].forecasts.get(key, lacking)[0])
    )
    if row := _next_row(session, changes, day):
        var, es = editions[row.edition].forecasts.get(key, lacking)
        changes.publications.append(row._replace(var_model=model, var=var, es=es))
    changes.switches.append(Switch(day, state.var_model, model, None, decision.reason, replayed=False))
    return changes.switches[-1]


def accept_jumps(session: Session, changes: Changes) -> None:
    """Take the doubted moves of the latest window as real."""
    instrument = changes.instrument
    changes.set(accepted=(*instrument.accepted, *instrument.doubted))
    day = instrument.specification.judged_through
    if day and (row := _next_row(session, changes, day)) and row.doubt:
        changes.publications.append(row._replace(doubt=None))


def _next_row(session: Session, changes: Changes, day: date) -> Publication | None:
    """A copy of what is served for the latest day, to be added with a change.

    None if that is past changing: a later day was published, or this one was under other settings.
    """
    instrument = changes.instrument
    rows = publications.since(session, {instrument.id: day})[instrument.id]
    if rows and rows[-1].as_of == day and rows[-1].specification_id == instrument.specification.id:
        return rows[-1]._replace(serial=len(rows))
    return None
