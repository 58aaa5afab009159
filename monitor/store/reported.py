"""The values of reported VaRs. A revision adds an edition, and no row is changed."""

from datetime import date, datetime
from itertools import pairwise
from typing import cast

import numpy as np
from sqlalchemy import Text, func, insert, select, type_coerce

from monitor.records import ReportedValues, RevisionRow, plain
from monitor.store.database import Session
from monitor.store.observations import change_of
from monitor.store.schema import reported_values as values


def read(session: Session, instrument_id: int, model: str) -> ReportedValues:
    """As now known."""
    query = select(type_coerce(values.c.date, Text), values.c.var, values.c.es)
    query = query.where(values.c.instrument_id == instrument_id, values.c.model == model)
    newest = {row[0]: row for row in session.execute(query.order_by(values.c.date, values.c.edition))}
    rows = [row for row in newest.values() if row[1] is not None]
    dates, var, es = zip(*rows, strict=True) if rows else ((), (), ())
    return ReportedValues(np.array(dates, "datetime64[D]"), np.array(var, float), np.array(es, float))


def add(session: Session, instrument_id: int, model: str, changed: ReportedValues, now: datetime) -> None:
    """The next edition of each of these days. A VaR of NaN withdraws its day."""
    if not len(changed):
        return
    query = select(values.c.date, func.max(values.c.edition)).group_by(values.c.date)
    own = (
        values.c.instrument_id == instrument_id,
        values.c.model == model,
        values.c.date >= changed.dates.min().item(),
    )
    last = {day: edition for day, edition in session.execute(query.where(*own))}  # noqa: C416 (dict() takes it for a mapping)
    common = {"instrument_id": instrument_id, "model": model, "noticed_at": now}
    rows = zip(changed.dates.tolist(), plain(changed.var), plain(changed.es), strict=True)
    session.execute(
        insert(values),
        [
            {**common, "date": day, "edition": last.get(day, -1) + 1, "var": var, "es": es}
            for day, var, es in rows
        ],
    )


def read_revisions(session: Session, instrument_id: int, start: date, end: date) -> list[RevisionRow]:
    own = values.c.instrument_id == instrument_id, values.c.date.between(start, end)
    revised = select(values.c.date).where(*own, values.c.edition > 0).correlate(None)
    query = select(values).where(*own, values.c.date.in_(revised)).order_by(*values.primary_key)
    return [
        cast(
            RevisionRow,
            dict.fromkeys(RevisionRow.__annotations__)
            | {
                "date": new["date"],
                "old_value": old[key],
                "new_value": new[key],
                "noticed_at": new["noticed_at"],
            }
            | {"change": change_of(old[key], new[key]), "series": new["model"] + suffix},
        )
        for old, new in pairwise(session.execute(query).mappings())
        for key, suffix in (("var", ""), ("es", " ES"))
        if new["edition"] and old[key] != new[key]
    ]
