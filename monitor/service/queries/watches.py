"""The watches of one instrument's stored record, for its backtests and its charts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np

from monitor.config.method import Method
from monitor.records import WITHDRAWN, Instrument, Observations, Publication, Results
from monitor.service.analysis.reported import reported_watch
from monitor.service.analysis.watch import Watch, watches_of
from monitor.service.specification import method_from_store
from monitor.store.database import Session
from monitor.store.inputs import observations, reported, specifications
from monitor.store.record import days, forecasts, publications, switches


def stored_watches(
    session: Session,
    instrument: Instrument,
    method: Method,
    start: date | None,
    end: date | None,
    served: bool = False,
) -> list[Watch]:
    """Those of the forecasts that were made in the period, against the losses as now known. Reported VaRs come first.

    By default they are the first editions under the settings in force, and the reported figures as now known.
    With ``served`` they are what was served under whichever settings, and the figures as first reported.
    """
    series = observations.between(
        session, instrument.id, start if start and not instrument.reported else date.min
    )
    keys = [(instrument.id, watched.terms.model) for watched in instrument.reported]
    values = reported.read(session, keys, as_first_reported=served)
    given = [
        reported_watch(values[key].values, watched.terms, series, instrument.kind, method.sign).within(
            start, end
        )
        for key, watched in zip(keys, instrument.reported, strict=True)
    ]
    if served:
        return [*given, *_served(session, instrument, series, start or date.min, end or date.max)]
    wanted = forecasts.ForecastFilter(
        method.var_models, method.var.levels, start or date.min, end or date.max, True
    )
    results = forecasts.read(session, instrument.specification.id, ["var_model"], wanted)
    for day, model in switches.models_in_use(session, instrument.name).items():
        results.columns["var_model"][results.columns["as_of"] == np.datetime64(day)] = model
    return [*given, *watches_of(results, series, method.sign, instrument.horizons)]


def _served(
    session: Session, instrument: Instrument, series: Observations, start: date, end: date
) -> list[Watch]:
    """Each forecast is set against the losses that it was made for, even if the instrument has turned to others."""
    rows = [
        row for row in publications.since(session, {instrument.id: start})[instrument.id] if row.as_of <= end
    ]
    in_force = instrument.specification.id
    settings = specifications.settings(session, {in_force, *(row.specification_id for row in rows)})
    by_losses = defaultdict[str, dict[date, Publication]](dict)
    for row in rows:
        by_losses[str(settings[row.specification_id].losses)][row.as_of] = row
    parts = defaultdict[tuple[Any, ...], list[Watch]](list)
    for by_day in by_losses.values():
        chosen = list(by_day.values())
        stored = settings[chosen[-1].specification_id]
        is_current = stored.losses == settings[in_force].losses
        returns = series if is_current else _returns_under(session, chosen, start)
        for watch in watches_of(
            _results(session, chosen), returns, method_from_store(stored).sign, instrument.horizons
        ):
            key = watch.horizon, -watch.level, watch.model != "active", watch.model
            parts[key].insert(0 if is_current else len(parts[key]), watch)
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


def _returns_under(session: Session, rows: Sequence[Publication], start: date) -> Observations:
    """The returns of a series that is no longer stored, as the results of its specifications last saw them."""
    ids = dict.fromkeys(row.specification_id for row in rows)
    spans = [days.Span(key, start, date.max, rows[-1].level, ()) for key in ids]
    by_day = {
        result.as_of: result.last_return
        for results in days.briefs(session, spans)
        for result in results
        if result.status != WITHDRAWN
    }
    returns = np.array([by_day[day] for day in sorted(by_day)])
    return Observations(np.array(sorted(by_day), "datetime64[D]"), returns, returns)


def _joined(parts: Sequence[Watch]) -> Watch:
    """One watch of all their days. Where several cover a day, the first counts."""

    def columns() -> Iterator[Any]:
        for name in ("made_on", "dates", "losses", "var", "es"):
            yield np.concatenate([getattr(part, name) for part in parts])

    made_on, dates, losses, var, es = columns()
    whole = Watch(parts[0].model, parts[0].level, made_on, dates, losses, var, es, parts[0].horizon)
    return whole[np.unique(dates, return_index=True)[1]]
