"""Load what is stored of the days that a batch derives, in a fixed number of queries."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from monitor.records import UNSTORED, Alert, Breach, Brief, Publication, Specification, StoredSettings
from monitor.service.analysis.supervision import REACH
from monitor.service.cycle.fit.scope import Scope
from monitor.store.database import Session
from monitor.store.inputs import observations, specifications
from monitor.store.record import alerts, days, exceptions, publications, valuations


class Past(NamedTuple):
    """One instrument's record from the first day of its scope on."""

    results: list[Brief]
    """The latest edition of each day under the specification in force, withdrawals among them."""
    donated: list[Brief]
    """The results of the same days under the specification that was in force before, if its fits can be reused."""
    revisions: list[tuple[int, date, float | None]]
    """The data version, date and old return of each revision that these results may not have seen."""
    publications: list[Publication]
    alerts: list[Alert]
    exceptions: list[Breach]
    """This and ``alerts`` go back to the first day if a reported VaR, a second P&L or a regime is watched."""
    served: list[Publication]
    """Those before ``publications``, as far back as a regime or a second P&L needs the active VaR."""
    specifications: Mapping[int, StoredSettings]
    """The other specifications that these rows refer to, by id."""
    digests: Mapping[int, Mapping[tuple[date, int], str]]
    """Those of the valuations behind ``results`` and ``donated``, by specification, and then by date and edition."""


def load_past(session: Session, scopes: Sequence[Scope]) -> list[Past]:
    instruments = [scope.intake.changes.instrument for scope in scopes]
    stored = [
        (scope, instrument)
        for scope, instrument in zip(scopes, instruments, strict=True)
        if instrument.id != UNSTORED
    ]
    spans = [
        days.Span(
            specification.id,
            scope.first_day,
            date.max,
            scope.intake.method.backtest_level,
            scope.intake.method.var_models,
        )
        for scope, _ in stored
        for specification in _with_results(scope)
    ]
    results = {
        span.specification_id: found for span, found in zip(spans, days.briefs(session, spans), strict=True)
    }
    versions = {
        instrument.id: min(specification.data_version for specification in _with_results(scope))
        for scope, instrument in stored
        if scope.cause and _with_results(scope)
    }
    revisions = observations.earlier_returns(session, versions)
    published = publications.since(
        session, {instrument.id: served_from(scope) for scope, instrument in stored}
    )
    watched_from = {
        instrument.id: date.min if _has_reported(scope) else scope.first_day for scope, instrument in stored
    }
    raised = alerts.since(session, watched_from)
    register = exceptions.since(session, watched_from)
    others = {
        row.specification_id
        for _, instrument in stored
        for rows in (published, raised, register)
        for row in rows[instrument.id]
        if row.specification_id and row.specification_id != instrument.specification.id
    }
    settings = specifications.settings(session, others)
    valued_from = {
        specification.id: scope.first_day
        for scope, _ in stored
        if scope.cause and scope.valuations
        for specification in _with_results(scope)
    }
    digests = valuations.digests(session, valued_from)
    return [
        Past(
            results.get(instrument.specification.id, []),
            results.get(scope.donor.id, []) if scope.donor else [],
            revisions[instrument.id],
            rows[earlier:],
            raised[instrument.id],
            register[instrument.id],
            rows[:earlier],
            settings,
            digests,
        )
        for scope, instrument in zip(scopes, instruments, strict=True)
        for rows in [published[instrument.id]]
        for earlier in [bisect_left(rows, (scope.first_day,))]
    ]


def served_from(scope: Scope) -> date:
    """The first day whose published VaR this cycle needs."""
    changes = scope.intake.changes
    new, old = changes.instrument, changes.stored
    if new.official or not (new.regime or new.pnls) or not scope.start:
        return scope.first_day
    is_as_before = old and (old.official, old.regime, old.data_settings) == (
        None,
        new.regime,
        new.data_settings,
    )
    first_changed = min([scope.first_day, *(row.date for row in changes.reported_rows)])
    return first_changed - REACH if is_as_before and all(pnl.live for pnl in new.pnls) else date.min


def _with_results(scope: Scope) -> list[Specification]:
    candidates = scope.intake.changes.instrument.specification, scope.donor
    return [
        specification for specification in candidates if specification and specification.published_through
    ]


def _has_reported(scope: Scope) -> bool:
    changes = scope.intake.changes
    instrument = changes.instrument
    return bool(
        instrument.reported
        or instrument.regime
        or instrument.pnls
        or (changes.stored and changes.stored.reported)
    )
