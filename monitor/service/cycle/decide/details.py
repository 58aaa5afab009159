"""Fetch what the new alerts, switches and events of a batch are to say. Few days need it, so it comes last."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from monitor.alerts.messages import FIELDS
from monitor.records import WITHDRAWN, Brief, DayResult, FittedAt, Row, StoredAt, Switch
from monitor.service.cycle.decide.alerts import Matched
from monitor.service.cycle.decide.derive import Derived, result_on
from monitor.store.database import Session
from monitor.store.record import alerts, days, switches

_LONGEST_GAP = timedelta(days=31)  # between a day and the result before it

Case = tuple[Derived, Sequence[Matched]]


class Run(NamedTuple):
    """The days over which a VaR at this level had too many exceptions."""

    level: float
    first: date
    last: date


class Details(NamedTuple):
    """The results, diagnoses and counts that are needed to word one instrument's new alerts and switches."""

    results: Mapping[date, DayResult]
    """The result of each day on which a rule fired or resolved, or the model changed."""
    diagnoses: Mapping[date, Row]
    """By the day of each new alert that says where the residuals depart."""
    forecasts: Mapping[Run, list[Brief]]
    """For each new alert's run of exceptions, the results from before its first day on, with VaRs at its level."""
    last_switch: Switch | None
    data_alerts: int
    """How often the data rule has fired."""


def load_details(
    session: Session, cases: Sequence[Case], diagnosed: Mapping[str, Mapping[date, Row]]
) -> list[Details]:
    instruments = [derived.changes.instrument for derived, _ in cases]
    changed = [[result_on(derived, change.day) for change in derived.rule_changes] for derived, _ in cases]
    keys = {
        (result.source.specification_id, result.as_of)
        for results in changed
        for result in results
        if isinstance(result.source, StoredAt)
    }
    stored = days.read(session, keys, FIELDS)

    def in_full(result: Brief) -> DayResult:
        if isinstance(result.source, FittedAt):
            return result.source.day(FIELDS)
        return stored[result.source.specification_id, result.as_of][result.source.edition]

    runs = [set(_runs(derived, matched)) for derived, matched in cases]
    spans = [
        span
        for (derived, _), theirs in zip(cases, runs, strict=True)
        for run in theirs
        for span in _spans(derived, run)
    ]
    briefs = dict(zip(spans, days.briefs(session, spans), strict=True))
    # The trail lacks a switch only if days went by in silence.
    silent = [
        derived.changes.instrument.specification.id
        for derived, _ in cases
        if derived.scope.cause or not derived.changes.instrument.specification.live
    ]
    last_switches = switches.last(session, silent)
    data_alerts = alerts.count_data_alerts(
        session, [instrument.id for instrument in instruments if not instrument.data_since]
    )
    return [
        Details(
            {result.as_of: in_full(result) for result in results},
            diagnosed.get(instrument.name, {}),
            {run: _forecasts(derived, run, briefs) for run in theirs},
            last_switches.get(instrument.specification.id),
            data_alerts[instrument.id],
        )
        for (derived, _), instrument, results, theirs in zip(cases, instruments, changed, runs, strict=True)
    ]


def run_of(evidence: Row, level: float, day: date) -> Run | None:
    """The run of exceptions behind an alert, if its evidence names one."""
    return Run(level, date.fromisoformat(evidence["since"]), day) if "since" in evidence else None


def _runs(derived: Derived, matched: Sequence[Matched]) -> Iterator[Run]:
    for watch in matched:
        level = watch.reported.watch.level if watch.reported else derived.method.backtest_level
        for spell, change in watch.fresh:
            if level in derived.method.var.levels and (
                run := run_of(change.fired[spell.rule], level, change.day)
            ):
                yield run


def _spans(derived: Derived, run: Run) -> list[days.Span]:
    """The stored days that a run may need: those of the specification in force, and then its donor's."""
    candidates = derived.changes.instrument.specification, derived.scope.donor
    return [
        days.Span(specification.id, run.first - _LONGEST_GAP, run.last, run.level, derived.method.var_models)
        for specification in candidates
        if specification
    ]


def _forecasts(derived: Derived, run: Run, loaded: Mapping[days.Span, list[Brief]]) -> list[Brief]:
    spans = _spans(derived, run)
    stored = {(span.specification_id, result.as_of): result for span in spans for result in loaded[span]}

    def at_its_level(result: Brief) -> Brief:
        if isinstance(result.source, StoredAt):
            return stored[result.source.specification_id, result.as_of]
        forecasts = result.source.day(["flags"]).forecasts
        var = [forecasts.get((model, run.level), (None, None))[0] for model in derived.method.var_models]
        return result._replace(var=tuple(var))

    first_day = derived.scope.first_day
    earlier = [
        result for result in loaded[spans[0]] if result.as_of <= first_day and result.status != WITHDRAWN
    ]
    return earlier + [
        at_its_level(result) for result in derived.results if spans[0].first <= result.as_of <= run.last
    ]
