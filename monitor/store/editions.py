"""Add results and their forecasts, as first published or as later editions. A row is never changed."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from sqlalchemy import Table, insert, literal, select

from monitor.records import (
    RESULT_FIELDS,
    WITHDRAWN,
    Instrument,
    Results,
    Row,
    plain,
)
from monitor.store.bulk import cells, insert_rows
from monitor.store.database import Session
from monitor.store.deferred import Writer, submit
from monitor.store.schema import RESULT_KEY, forecasts, results


class _Added(NamedTuple):
    found: Results
    common: Row
    """The columns that have one value for all of them."""
    editions: list[int]
    var_models: list[str]


def add(
    session: Session,
    instrument: Instrument,
    found: Results,
    var_models: list[str],
    position: float | None,
    now: datetime,
    editions: list[int],
) -> None:
    common = {
        "specification_id": instrument.specification.id,
        "data_version": instrument.data_version,
        "computed_at": _stamp(now, session.dialect.name),
        "position": position,
    }
    submit(session, Writer(results, _insert), _Added(found, common, editions, var_models))


@lru_cache(1)
def _stamp(now: datetime, dialect: str) -> str:
    return now.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S") + ("" if dialect == "sqlite" else "Z")


def _insert(session: Session, table: Table, added: list[_Added]) -> None:
    for _, alike in groupby(added, lambda own: own.found.shape):
        parts = list(alike)
        found = Results.joined([own.found for own in parts])
        every = {name: cells(values) for name, values in found.columns.items()}
        others = {name: values for name, values in every.items() if name not in RESULT_FIELDS}
        extra = [
            json.dumps(dict(zip(others, row, strict=True))) for row in zip(*others.values(), strict=True)
        ]
        columns: dict[str, Sequence[object]] = {
            **{name: values for name, values in every.items() if name in RESULT_FIELDS},
            **{name: [own.common[name] for own in parts for _ in own.editions] for name in parts[0].common},
            "edition": [number for own in parts for number in own.editions],
            "var_model": [model for own in parts for model in own.var_models],
            "extra": extra or [None] * len(found),
        }
        insert_rows(session, table, list(columns), zip(*columns.values(), strict=True))
        figures = [(*key, plain(var), plain(es)) for key, (var, es) in sorted(found.forecasts.items())]
        keys = zip(*(columns[name] for name in RESULT_KEY), strict=True)
        rows = (
            (specification, day, edition, model, level, var[i], es[i])
            for i, (specification, day, edition) in enumerate(keys)
            for model, level, var, es in figures
            if var[i] is not None and es[i] is not None
        )
        insert_rows(session, forecasts, forecasts.c.keys(), rows)


class Stored(NamedTuple):
    edition: int
    data_version: int
    window_start: date
    var_model: str
    status: str
    flags: str


def stored(session: Session, specification_id: int, start: date = date.min) -> dict[date, Stored]:
    """The latest edition of each date, oldest first."""
    query = select(results.c.as_of, *results.c[Stored._fields]).where(
        results.c.specification_id == specification_id
    )
    rows = session.execute(query.where(results.c.as_of >= start).order_by(results.c.as_of, results.c.edition))
    return {day: Stored(*rest) for day, *rest in rows}


def published_before(session: Session, instrument: Instrument, start: date) -> list[date]:
    """The dates from ``start`` on that were published before the data last changed, oldest first."""
    query = select(results.c.as_of).where(
        results.c.specification_id == instrument.specification.id,
        results.c.as_of >= start,
        results.c.edition == 0,
        results.c.data_version < instrument.data_version,
    )
    return list(session.scalars(query.order_by(results.c.as_of)))


def withdraw(session: Session, instrument: Instrument, days: Mapping[date, Stored], now: datetime) -> None:
    """Add an edition that takes back each of these."""
    common: Row = {"specification_id": instrument.specification.id, "data_version": instrument.data_version}
    common |= {"computed_at": now, "status": WITHDRAWN, "n": 0, "flags": ""}
    rows = [
        {
            **common,
            "as_of": day,
            "edition": own.edition + 1,
            "window_start": own.window_start,
            "var_model": own.var_model,
        }
        for day, own in days.items()
    ]
    if rows:
        session.execute(insert(results), rows)


def relabel(
    session: Session, instrument: Instrument, day: date, edition: int, var_model: str, now: datetime
) -> None:
    """Add an edition with the same figures, under another active model."""
    changed = {
        "edition": edition + 1,
        "var_model": var_model,
        "data_version": instrument.data_version,
        "computed_at": now,
    }
    for table in (results, forecasts):
        copied = (literal(changed[own.name], own.type) if own.name in changed else own for own in table.c)
        key = zip(RESULT_KEY, (instrument.specification.id, day, edition), strict=True)
        source = select(*copied).where(*(table.c[name] == value for name, value in key))
        session.execute(insert(table).from_select(table.c.keys(), source))
