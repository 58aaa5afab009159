"""What a person's decision on an instrument changes at once, ahead of the next cycle."""

from dataclasses import replace

from monitor.config.method import Method
from monitor.records import Changes, Decision, Switch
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
    rows = publications.since(session, {changes.instrument.id: day})[changes.instrument.id]
    if rows and rows[-1].as_of == day:  # otherwise a later day was published, and this one is past changing
        last = rows[-1]
        answers = last.answers and last.specification_id == specification.id
        edition = last.edition if answers else len(editions) - 1
        var, es = editions[edition].forecasts.get(key, lacking)
        row = last._replace(
            serial=len(rows), specification_id=specification.id, edition=edition, answers=answers
        )
        changes.publications.append(
            row._replace(var_model=model, level=method.backtest_level, var=var, es=es)
        )
    changes.switches.append(Switch(day, state.var_model, model, None, decision.reason, replayed=False))
    return changes.switches[-1]
