"""Derive an instrument's present afresh, after its data or its settings have changed.

The rules step through every stored result from the first. What they now say is set beside the record: results
get further editions, alerts are withdrawn or raised, and nothing that was published is lost.
"""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

from monitor.alerts.rules.state_machine import Change, Verdict
from monitor.config.method import Method
from monitor.config.settings import Watched
from monitor.records import Alert, Cause, StoredResult, Switch
from monitor.service.analysis.apply_rules import apply_rules
from monitor.service.cycle.judge import corrected_history
from monitor.service.cycle.record import after_the_fact, figures_of, new_alert, switch_of
from monitor.service.cycle.test import Correction
from monitor.service.notify.reconcile import reconcile
from monitor.service.notify.switching import holds_of, log_changes
from monitor.service.notify.update import InstrumentUpdate
from monitor.service.stored_outcomes import register_exceptions
from monitor.store import alerts, editions, results
from monitor.store.editions import Stored

CORRECTED = "the data was corrected"
WITHDRAWN_REASON = "it is withdrawn, because the corrected data would not have raised it"


class _Spell(NamedTuple):
    """An alert as the replay has it."""

    change: Change
    resolved_on: date | None


def replay(update: InstrumentUpdate, settings: Watched, correction: Correction, *, finish: bool) -> int:
    """Gives the number of windows that were tested again.

    Without ``finish`` more days are to come in silence, and the alerts wait for a replay after those.
    """
    session, method, old = update.session, settings.method, update.instrument.specification
    history = corrected_history(session, update.instrument, method, correction)
    dates: list[date] = history.columns["as_of"].tolist()
    if dates and (finish or old.pending is not Cause.SETTINGS):
        # A decision on a day that is gone applies to the latest forecast that is left.
        update.change(
            decisions=tuple(
                own._replace(as_of=min(own.as_of, dates[-1])) for own in update.instrument.decisions
            )
        )
    verdict = apply_rules(None, history, method, holds_of(update.instrument, method)) if dates else None

    may_differ = correction.retested or correction.withdrawn or old.pending is Cause.UPGRADE
    stored = editions.stored(session, old.id) if may_differ else {}
    _add_editions(update, correction, stored, dates, verdict.var_models if verdict else [])
    state = verdict and verdict.state
    update.advance(
        replace(
            old,
            state=state,
            judged_through=max(dates, default=None),
            data_version=update.instrument.data_version,
            live=old.live and bool(dates),
            pending=None if finish and (dates or not old.live) else old.pending,
        )
    )
    first_published = min(stored, default=date.min)
    if verdict:
        _add_switches(
            update,
            method,
            verdict,
            dates,
            first_published,
            old.state.var_model if old.state else None,
            old.pending,
        )
    if not update.instrument.specification.pending:
        register_exceptions(session, update.instrument, method, date.min, replayed=True)
        _match_alerts(update, method, _spells(verdict, dates), old.pending, old.live)
    if update.instrument.specification.live:  # before any new day, so that channels hear things in order
        log_changes(update, method)
        reconcile(update, method)
    return len(correction.retested or ())


def _result(update: InstrumentUpdate, day: date) -> StoredResult:
    result = results.last_until(update.session, update.instrument, day, "latest")
    assert result is not None
    return result


def _add_editions(
    update: InstrumentUpdate,
    correction: Correction,
    stored: dict[date, Stored],
    dates: list[date],
    models: list[str],
) -> None:
    session, instrument, active = update.session, update.instrument, dict(zip(dates, models, strict=True))
    editions.withdraw(session, instrument, {day: stored[day] for day in correction.withdrawn}, update.now)
    days = []
    if correction.retested:
        days = correction.retested.columns["as_of"].tolist()
        numbers = [stored[day].edition + 1 if day in stored else 0 for day in days]
        editions.add(
            session,
            instrument,
            correction.retested,
            [active[day] for day in days],
            instrument.position,
            update.now,
            numbers,
        )
    # A rule remembers, so a correction can change the model of days whose own windows are untouched.
    first = min([*days, *correction.withdrawn], default=date.max)
    if stored and instrument.specification.pending is not Cause.SETTINGS:
        # So can one that schema 0003 stored and never replayed. Days that people decided on stay as they are.
        first = min(first, max((own.as_of for own in instrument.decisions), default=date.min))
    for day in sorted(active.keys() - days):
        if day > first and stored[day].var_model != active[day]:
            editions.relabel(session, instrument, day, stored[day].edition, active[day], update.now)


def _add_switches(
    update: InstrumentUpdate,
    method: Method,
    verdict: Verdict,
    dates: list[date],
    first_published: date,
    old_model: str | None,
    cause: Cause | None,
) -> None:
    """The switches of the record stay. Older history gets its own, and one more leads to the model that is due now."""
    for change in verdict.changes:
        if change.new_model != change.old_model and (day := dates[change.index]) < first_published:
            figures = figures_of(update, method, change, _result(update, day))
            alerts.switch(update.session, update.instrument, switch_of(method, change, day, figures, True))
    specification, model = update.instrument.specification, verdict.state.var_model
    if old_model and old_model != model:
        is_correction = cause is not Cause.SETTINGS
        day = (is_correction and specification.published_through) or dates[-1]
        reason = CORRECTED if is_correction else "the settings changed"
        update.switch = Switch(day, old_model, model, None, reason, not specification.live, is_correction)
        alerts.switch(update.session, update.instrument, update.switch)


def _spells(verdict: Verdict | None, dates: list[date]) -> dict[tuple[str, date], _Spell]:
    spells: dict[tuple[str, date], _Spell] = {}
    for change in verdict.changes if verdict else ():
        spells |= {(rule, dates[change.index]): _Spell(change, None) for rule in change.fired}
        for key in change.resolved.items():
            spells[key] = spells[key]._replace(resolved_on=dates[change.index])
    return spells


def _match_alerts(
    update: InstrumentUpdate,
    method: Method,
    spells: dict[tuple[str, date], _Spell],
    cause: Cause | None,
    live: bool,
) -> None:
    """An alert that the same rule raises on the same day is the same alert, and keeps its id and acknowledgement."""
    session, specification = update.session, update.instrument.specification
    is_correction, through = cause is not Cause.SETTINGS, specification.published_through or date.min
    for alert, is_same_subject in alerts.with_subjects(session, update.instrument):
        spell = (
            spells.pop((alert.rule, alert.fired_on), None)
            if is_same_subject and not alert.withdrawn
            else None
        )
        if spell:
            now = replace(
                _kept(alert, through, is_correction),
                resolved_on=spell.resolved_on,
                superseded=False,
                end_reason=None,
            )
            if is_correction and alert.superseded:  # it was published, but under other settings
                is_corrected = _result(update, alert.fired_on)["edition"] > 0
                now = after_the_fact(update, replace(now, published=None), is_corrected)
            if (alert.resolved_on, alert.superseded, alert.end_reason) != (spell.resolved_on, False, None):
                alerts.save(session, now)
        elif not is_correction and alert.withdrawn and is_same_subject:  # it was the data that ended it
            alerts.save(session, _kept(alert, through, is_correction))
        elif not is_correction and not alert.superseded:
            alerts.save(session, replace(alert, superseded=True))
        elif not alert.superseded and not alert.withdrawn:
            ended = alert.resolved_on or max(through, alert.fired_on)
            alerts.save(
                session,
                replace(
                    alert.with_record_kept(through),
                    withdrawn=True,
                    resolved_on=ended,
                    end_reason=WITHDRAWN_REASON,
                ),
            )
    for (rule, day), (change, resolved_on) in spells.items():
        result = _result(update, day)
        is_corrected = result["edition"] > 0
        is_new_rule = (
            cause is Cause.UPGRADE and not is_corrected
        )  # the older version would have raised any other
        is_news = live and day == specification.judged_through and not is_new_rule
        alert = new_alert(update, method, rule, result, change, not is_news)
        alert = replace(alert, resolved_on=resolved_on)
        alert = after_the_fact(update, alert, is_corrected or is_new_rule) if is_correction else alert
        alerts.fire(session, update.instrument, alert)


def _kept(alert: Alert, through: date, is_correction: bool) -> Alert:
    return alert.with_record_kept(through) if is_correction else replace(alert, published=None)
