"""Read the results of chosen days, for many instruments at once."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date
from functools import cache
from typing import NamedTuple, cast

from sqlalchemy import ColumnElement, Executable, FromClause, select

from monitor.records import BRIEF_COLUMNS, Brief, DayResult, StoredAt
from monitor.store.database import Session
from monitor.store.engine import keyed
from monitor.store.schema import RESULT_KEY, belongs_to, forecasts, results

Key = tuple[int, date]
"""A specification's id, and a day."""

_BRIEF_START = 1 + len(StoredAt._fields)


class Span(NamedTuple):
    """Some days of one specification, and which of their forecasts are wanted."""

    specification_id: int
    first: date
    last: date
    level: float
    models: tuple[str, ...]


def _is_on(day: FromClause) -> ColumnElement[bool]:
    return (results.c.specification_id == day.c.id) & (results.c.as_of == day.c.day)


@cache
def _results(names: tuple[str, ...]) -> keyed.Keyed:
    @keyed.given(id=int, day=date)
    def query(wanted: FromClause) -> Executable:
        return select(*results.c[names], results.c.specification_id).where(_is_on(wanted))

    return query


@keyed.given(id=int, day=date)
def _forecasts(wanted: FromClause) -> Executable:
    query = select(*results.c[RESULT_KEY], *forecasts.c["model", "level", "var", "es"])
    return query.where(_is_on(wanted), belongs_to(results))


def read(session: Session, keys: Collection[Key], fields: Iterable[str]) -> dict[Key, list[DayResult]]:
    """Every edition of these days, in order, with these fields and all forecasts. A day that has none is left out."""
    names = tuple(dict.fromkeys(["as_of", "edition", "flags", *fields]))
    found = defaultdict[Key, list[DayResult]](list)
    for row in sorted(_results(names).rows(session, keys), key=lambda row: row[1]):
        values = dict(zip(names, row, strict=False))
        values["flags"] = values["flags"].split()
        values.update(values.pop("extra", None) or ())
        found[row[-1], row[0]].append(DayResult(values, {}))
    for specification_id, day, edition, model, level, var, es in _forecasts.rows(session, keys):
        found[specification_id, day][edition].forecasts[model, level] = var, es
    return dict(found)


def briefs(session: Session, spans: Sequence[Span]) -> list[list[Brief]]:
    """For each span, the latest edition of each of its days, oldest first. Withdrawals are among them."""
    alike = defaultdict(list)
    for place, span in enumerate(spans):
        alike[span.level, span.models].append((place, span.specification_id, span.first, span.last))
    latest: list[dict[date, Brief]] = [{} for _ in spans]
    for (level, models), keys in alike.items():
        var_start = _BRIEF_START + len(BRIEF_COLUMNS)
        es_start = var_start + len(models)
        for row in map(tuple, _briefs(level, models).rows(session, keys)):
            by_day, day = latest[row[0]], row[_BRIEF_START]
            source = StoredAt._make(row[1:_BRIEF_START])
            if day not in by_day or cast(StoredAt, by_day[day].source).edition < source.edition:
                by_day[day] = Brief._make(
                    (*row[_BRIEF_START:var_start], row[var_start:es_start], row[es_start:], source)
                )
    return [[by_day[day] for day in sorted(by_day)] for by_day in latest]


@cache
def _briefs(level: float, models: tuple[str, ...]) -> keyed.Keyed:
    """Each row has its span's place, where it is stored, the brief's columns, and every model's VaR and then ES."""

    @keyed.given(place=int, id=int, first=date, last=date)
    def query(wanted: FromClause) -> Executable:
        in_span = results.c.as_of.between(wanted.c.first, wanted.c.last)
        joined = wanted.join(results, (results.c.specification_id == wanted.c.id) & in_span)
        by_model = [forecasts.alias() for _ in models]
        for model, forecast in zip(models, by_model, strict=True):
            is_chosen = (forecast.c.model == model) & (forecast.c.level == level)
            joined = joined.outerjoin(forecast, belongs_to(results, forecast) & is_chosen)
        figures = (forecast.c[name] for name in ("var", "es") for forecast in by_model)
        columns = results.c[*StoredAt._fields, *BRIEF_COLUMNS]
        return select(wanted.c.place, *columns, *figures).select_from(joined)

    return query
