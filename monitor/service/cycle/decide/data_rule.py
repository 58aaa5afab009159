"""The `data` rule: it goes by the clock and the feed, so it is never replayed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from monitor.alerts.messages import STATUS_NOTES
from monitor.config.settings import Watched
from monitor.records import REPORTED, Alert, Changes, Instrument, alert_id, title_of
from monitor.registry import DATA_RULE
from monitor.service.analysis.lateness import lateness
from monitor.service.analysis.usability import doubt_in
from monitor.service.cycle.job import Occasion
from monitor.service.notify.notices import Fired, Item, Resolved
from monitor.service.notify.reconcile import DATA_IN_ORDER


class Feeding(NamedTuple):
    """How an instrument's data came in this cycle."""

    failure: str | None
    """Why a source gave nothing that could be taken."""
    is_held: bool
    """Whether that failure is known to last, so that the rule does not wait for it to be repeated."""
    status: str | None
    """That of the latest result, if there is one."""
    sign_doubt: str | None = None


def step_data_rule(
    changes: Changes,
    settings: Watched,
    feeding: Feeding,
    alerts: Sequence[Alert],
    count: int,
    occasion: Occasion,
) -> list[Item]:
    """Note why the instrument has no current verdict, and fire or resolve the rule. Gives what there is to tell.

    ``alerts`` are among the stored ones, and ``count`` is how often this rule has fired before.
    """
    instrument = changes.instrument
    untested = _untested(instrument, settings, feeding.status)
    changes.set(
        problem=feeding.failure or untested, failures=instrument.failures + 1 if feeding.failure else 0
    )
    if not occasion.notify or instrument.prices_only:
        return []
    if occasion.as_of and feeding.status is None:
        untested = None  # it is --as-of that has cut the history short
    reason = _reason_to_fire(changes.instrument, settings, feeding, untested, occasion)
    today, since = occasion.today, instrument.data_since
    changes.set(data_since=(since or today) if reason else None, data_reason=reason)
    if reason and not since:
        last = instrument.last_date and instrument.last_date.isoformat()
        details = {"as_of": str(today), "last_date": last, "reason": reason}
        alert = Alert(alert_id(instrument.name, DATA_RULE, count), DATA_RULE, today, False, details)
        changes.new_alerts.append(alert)
        return [Fired(alert)]
    ended = [] if reason else [alert for alert in alerts if alert.rule == DATA_RULE and not alert.resolved_on]
    changes.changed_alerts += [replace(alert, resolved_on=max(today, alert.fired_on)) for alert in ended]
    return [Resolved(alert, {"as_of": str(today), "reason": DATA_IN_ORDER}) for alert in ended]


def _untested(instrument: Instrument, settings: Watched, status: str | None) -> str | None:
    portfolio = instrument.portfolio
    if portfolio and portfolio.doubt and status != "ok":
        return portfolio.doubt
    if instrument.last_date is None:
        return "the series is empty: its source has no finished day; check the source"
    if status is None and instrument.reported:
        return None  # its reported VaR is watched while our models wait for their first window
    if status is None:
        span = f"returns from {instrument.first_return} to {instrument.last_date}"
        young = [f"; {gap}" for gap in (portfolio.gaps if portfolio else ()) if gap.reason == "new"]
        mend = young[0] if young else "; supply more history"
        return (
            f"the series is too short: it has {span if instrument.first_return else 'no returns'}, less than one "
            f"window of {settings.model.window}{mend}, or set a shorter window"
        )
    if status != "ok":
        day = instrument.specification.judged_through
        return f"{day} could not be tested: {STATUS_NOTES[status]}; check the data"
    return None


def _reason_to_fire(
    instrument: Instrument, settings: Watched, feeding: Feeding, untested: str | None, occasion: Occasion
) -> str | None:
    """Why the rule should be firing now. A failure that has not yet lasted leaves it as it was."""
    rule, failure = settings.rules.data, feeding.failure
    if not rule.enabled:
        return None
    if feeding.is_held:
        return failure
    if failure and instrument.failures >= rule.failures:
        return f"the source keeps failing: {failure}"
    # A run for an earlier date must not resolve what the clock has fired.
    as_of = occasion.as_of and max(occasion.as_of, instrument.data_since or occasion.as_of)
    return (
        (None if failure else untested)
        or lateness(instrument.last_usable_date, settings, occasion.now, as_of, instrument.frozen_since)
        or doubt_in(instrument)
        or feeding.sign_doubt
        or _faulty_report(instrument, settings)
        or (instrument.data_reason if failure or instrument.held else None)
    )


def _faulty_report(instrument: Instrument, settings: Watched) -> str | None:
    """Why one of its reported VaRs or further P&Ls is late, or cannot be right."""
    tolerance = settings.rules.data.late_after
    for reported in *instrument.reported, *instrument.pnls:
        model, is_var = reported.terms.model, reported.terms.prefix == REPORTED
        name = model if is_var else title_of(model)
        if tolerance is not False and (behind := reported.status.get("days_behind", 0)) > tolerance:
            return (
                f"{name} is late: it has no {'VaR' if is_var else 'figure'} for the last {behind} days of P&L"
            )
        for doubt in (doubt for doubt in reported.open_doubts if doubt.is_a_fault):
            return f"{name}: {doubt.text}"
    return None
