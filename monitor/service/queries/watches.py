"""The watches of one instrument's stored record, for its backtests and its charts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from monitor.config.method import Method
from monitor.records import ACTIVE, Instrument, Observations, Publication, Reported, ReportedValues, Results
from monitor.service.analysis.reported import reported_watch
from monitor.service.analysis.watch import Watch, watches_of
from monitor.service.served import served_parts
from monitor.store.database import Session
from monitor.store.inputs import observations, reported
from monitor.store.record import days, forecasts, switches


def stored_watches(
    session: Session,
    instrument: Instrument,
    method: Method,
    start: date | None,
    end: date | None,
    served: bool = False,
) -> list[Watch]:
    """Each VaR of an instrument beside its losses as now known, over the forecasts made in a period.

    The reported VaRs come first. By default the forecasts are the first editions under the settings in force,
    and the reported figures are as now known. With ``served`` they are what was in use under whichever
    settings, and as first reported.
    """
    series = observations.between(
        session, instrument.id, start if start and not instrument.reported else date.min
    )
    keys = [(instrument.id, watched.terms.model) for watched in instrument.reported]
    values = reported.read(session, keys, as_first_reported=served)
    given = [
        _reported(watched, values[key].values, series, instrument.kind, method.sign).within(start, end)
        for key, watched in zip(keys, instrument.reported, strict=True)
    ]
    if served:
        return [*given, *served_watches(session, instrument, start or date.min, end or date.max)]
    wanted = forecasts.ForecastFilter(
        method.var_models, method.var.levels, start or date.min, end or date.max, True
    )
    results = forecasts.read(session, instrument.specification.id, ["var_model"], wanted)
    for day, model in switches.models_in_use(session, instrument.name).items():
        results.columns["var_model"][results.columns["as_of"] == np.datetime64(day)] = model
    return [*given, *watches_of(results, series, method.sign, instrument.horizons)]


def _reported(report: Reported, values: ReportedValues, series: Observations, kind: str, sign: int) -> Watch:
    """Only a cycle sees the heading of the P&L's column, so its doubt about that is taken over."""
    of_heading = next((doubt.text for doubt in report.doubts if doubt.kind == "heading"), None)
    watch = reported_watch(values, report.terms, series, kind, sign, of_heading)
    return replace(watch, doubts=tuple(doubt for doubt in watch.doubts if doubt.key not in report.accepted))


def served_watches(
    session: Session, instrument: Instrument, start: date, end: date, *, of_today: bool = False
) -> list[Watch]:
    """Each forecast is set against the losses that it was made for, even if the instrument has turned to others.

    With ``of_today``, only those for the losses that are now monitored are taken.
    """
    parts = defaultdict[tuple[Any, ...], list[Watch]](list)
    for rows, returns, sign in served_parts(session, instrument, start, end)[: 1 if of_today else None]:
        for watch in watches_of(_results(session, rows), returns, sign, instrument.horizons):
            parts[watch.horizon, -watch.level, watch.model != ACTIVE, watch.model].append(watch)
    return [_joined(parts[key]) for key in sorted(parts)]


def _results(session: Session, rows: Sequence[Publication]) -> Results:
    stored = days.read(session, [(row.specification_id, row.as_of) for row in rows], ())
    served = [stored[row.specification_id, row.as_of][row.edition].forecasts for row in rows]
    figures = {}
    for key in {key for day in served for key in day}:
        var, es = np.array([day.get(key, (np.nan, np.nan)) for day in served]).T
        figures[key] = var, es
    as_of = np.array([row.as_of for row in rows], "datetime64[D]")
    return Results({"as_of": as_of, "var_model": np.array([row.var_model for row in rows], object)}, figures)


def _joined(parts: Sequence[Watch]) -> Watch:
    """One watch of all their days. Where several cover a day, the first counts."""

    def columns() -> Iterator[Any]:
        for name in ("made_on", "dates", "losses", "var", "es"):
            yield np.concatenate([getattr(part, name) for part in parts])

    made_on, dates, losses, var, es = columns()
    whole = Watch(parts[0].model, parts[0].level, made_on, dates, losses, var, es, parts[0].horizon)
    return whole[np.unique(dates, return_index=True)[1]]
