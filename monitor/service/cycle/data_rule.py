"""The `data` rule: it goes by the clock and the feed, so it is never replayed."""

from dataclasses import replace
from datetime import date

import structlog

from monitor.alerts.messages import STATUS_NOTES
from monitor.config.settings import Watched
from monitor.records import Alert, Instrument, alert_id
from monitor.registry import DATA_RULE
from monitor.service.analysis.lateness import lateness
from monitor.service.cycle.batch import Batch
from monitor.service.notify.reconcile import DATA_IN_ORDER
from monitor.service.notify.update import InstrumentUpdate
from monitor.store import alerts


def watch_data(batch: Batch, update: InstrumentUpdate, status: str | None) -> None:
    """Note why the instrument has no current verdict, and step the rule. ``status`` is its latest result's."""
    job, instrument, name = batch.job, update.instrument, update.instrument.name
    settings, failure = batch.settings[name], batch.outcome.problems.get(name)
    untested = _untested(instrument, settings, status)
    problem, failures = failure or untested, instrument.failures + 1 if failure else 0
    if problem:
        batch.outcome.problems[name] = problem
        structlog.get_logger().error("no current verdict", instrument=name, cause=problem)
    update.change(problem=problem, failures=failures)
    if job.notify:
        if job.as_of and status is None:
            untested = None  # it is --as-of that has cut the history short
        # A run for an earlier date must not resolve what the clock has fired.
        as_of = job.as_of and max(job.as_of, instrument.data_since or job.as_of)
        late = lateness(instrument.last_date, settings, update.now, as_of)
        update.change(late=late)
        late = late or _late_report(instrument, settings)
        untested = failure if name in batch.held else untested
        failure = None if name in batch.held else failure
        _step(update, _trouble(update.instrument, settings, failure, untested, late), job.today)


def _untested(instrument: Instrument, settings: Watched, status: str | None) -> str | None:
    if instrument.last_date is None:
        return "the series is empty: its source has no finished day; check the source"
    if status is None and instrument.reported:
        return None  # its reported VaR is watched while our models wait for their first window
    if status is None:
        held = (
            f"returns from {instrument.first_return} to {instrument.last_date}"
            if instrument.first_return
            else "no returns"
        )
        return (
            f"the series is too short: it has {held}, less than one window of {settings.model.window}; "
            "supply more history, or set a shorter window"
        )
    if status != "ok":
        day = instrument.specification.judged_through
        return f"{day} could not be tested: {STATUS_NOTES[status]}; check the data"
    return None


def _late_report(instrument: Instrument, settings: Watched) -> str | None:
    tolerance = settings.rules.data.late_after
    for own in instrument.reported if tolerance is not False else ():
        if (behind := own.status.get("days_behind", 0)) > tolerance:
            return f"{own.terms.model} is late: it has no VaR for the last {behind} days of P&L"
    return None


def _trouble(
    instrument: Instrument, settings: Watched, failure: str | None, untested: str | None, late: str | None
) -> str | None:
    """Why the rule should be firing now. A failure that has not yet lasted leaves it as it was."""
    rule = settings.rules.data
    if not rule.enabled:
        return None
    if failure and instrument.failures >= rule.failures:
        return f"the source keeps failing: {failure}"
    return (None if failure else untested) or late or (failure and instrument.data_reason)


def _step(update: InstrumentUpdate, reason: str | None, today: date) -> None:
    session, instrument = update.session, update.instrument
    since = instrument.data_since
    if reason and not since:
        earlier = len(alerts.read(session, alerts.AlertFilter([instrument.name], DATA_RULE)))
        identity = alert_id(instrument.name, DATA_RULE, earlier)
        last = instrument.last_date and instrument.last_date.isoformat()
        details = {"as_of": str(today), "last_date": last, "reason": reason}
        update.firing(
            alerts.fire(session, instrument, Alert(identity, DATA_RULE, since := today, False, details)), {}
        )
    elif since and not reason:
        since = None
        for alert in alerts.current(session, instrument, firing=True):
            if alert.rule == DATA_RULE:
                alerts.save(session, replace(alert, resolved_on=max(today, alert.fired_on)))
                update.resolved(alert, {"as_of": str(today), "reason": DATA_IN_ORDER})
    update.change(data_since=since, data_reason=reason)
