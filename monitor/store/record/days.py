"""Read the results of chosen days, for many instruments at once."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import select

from monitor.records import BRIEF_COLUMNS, Brief, DayResult, StoredAt
from monitor.store.database import Session
from monitor.store.engine import bulk
from monitor.store.schema import forecasts, results

Key = tuple[int, date]
"""A specification's id, and a day."""


class Span(NamedTuple):
    """Some days of one specification, and which of their forecasts are wanted."""

    specification_id: int
    first: date
    last: date
    level: float
    models: Sequence[str]


def read(session: Session, keys: Collection[Key], fields: Iterable[str]) -> dict[Key, list[DayResult]]:
    """Every edition of these days, in order, with these fields and all forecasts. A day that has none is left out."""
    names = list(dict.fromkeys(["as_of", "edition", "flags", *fields]))
    wanted = bulk.given(session, {"id": int, "day": date}, keys)
    found = defaultdict[Key, list[DayResult]](list)
    query = select(*results.c[*names], results.c.specification_id).where(
        results.c.specification_id == wanted.c.id, results.c.as_of == wanted.c.day
    )
    for row in sorted(session.execute(query).all(), key=lambda row: row[1]):
        values = dict(zip(names, row, strict=False))
        values["flags"] = values["flags"].split()
        values.update(values.pop("extra", None) or ())
        found[row[-1], row[0]].append(DayResult(values, {}))
    of_forecasts = select(forecasts).where(
        forecasts.c.specification_id == wanted.c.id, forecasts.c.as_of == wanted.c.day
    )
    rows: Sequence[Any] = session.execute(of_forecasts).all()
    for specification_id, day, edition, model, level, var, es in rows:
        found[specification_id, day][edition].forecasts[model, level] = var, es
    return dict(found)


def briefs(session: Session, spans: Sequence[Span]) -> list[list[Brief]]:
    """For each span, the latest edition of each of its days, oldest first. Withdrawals are among them."""
    columns = {"place": int, "id": int, "first": date, "last": date, "level": float}
    wanted = bulk.given(session, columns, [(place, *span[:4]) for place, span in enumerate(spans)])

    def within(table: Any, *names: str) -> Any:
        return select(table.c.specification_id, *table.c[names]).where(
            table.c.specification_id == wanted.c.id, table.c.as_of.between(wanted.c.first, wanted.c.last)
        )

    query = within(forecasts, "as_of", "edition", "model", "level", "var", "es")
    figures = defaultdict[tuple[Any, ...], dict[str, tuple[float, float]]](dict)
    for specification_id, day, edition, model, level, var, es in session.execute(
        query.where(forecasts.c.level == wanted.c.level)
    ).all():
        figures[specification_id, day, edition, level][model] = var, es
    latest: list[dict[date, Any]] = [{} for _ in spans]
    query = within(results, "edition", "data_version", "var_model", *BRIEF_COLUMNS).add_columns(
        wanted.c.place
    )
    for row in session.execute(query).all():
        by_day, day = latest[row[-1]], row[4]
        if day not in by_day or by_day[day][1] < row[1]:
            by_day[day] = row

    def brief(row: Any, span: Span) -> Brief:
        by_model = figures[row[0], row[4], row[1], span.level]
        var, es = zip(*[by_model.get(model, (None, None)) for model in span.models], strict=True)
        return Brief._make((*row[4:-1], var, es, StoredAt._make(row[:4])))

    return [
        [brief(by_day[day], span) for day in sorted(by_day)]
        for span, by_day in zip(spans, latest, strict=True)
    ]
