"""Each instrument's values and returns as now known, and the record of how they changed."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import date, datetime
from typing import cast

import numpy as np
from sqlalchemy import Table, Text, bindparam, delete, func, insert, select, type_coerce

from monitor.records import Dates, Observations, Revision, RevisionRow
from monitor.store.bulk import cells, insert_rows
from monitor.store.database import Session
from monitor.store.deferred import Writer, submit
from monitor.store.schema import observations, revisions

_OWN = observations.c.instrument_id == bindparam("instrument")
# NumPy parses SQLite's date text far faster than it converts date objects.
_SELECT = select(
    type_coerce(observations.c.date, Text), observations.c.value, observations.c.log_return
).where(_OWN)
_BETWEEN = _SELECT.where(observations.c.date.between(bindparam("start"), bindparam("end"))).order_by(
    observations.c.date
)
_LAST = (
    _SELECT.where(observations.c.date <= bindparam("end"), observations.c.log_return.is_not(None))
    .order_by(observations.c.date.desc())
    .limit(bindparam("count"))
)
_BEFORE = _SELECT.where(observations.c.date < bindparam("end")).order_by(observations.c.date.desc()).limit(1)


def _gather(rows: Sequence[Sequence[object]]) -> Observations:
    dates, values, returns = zip(*rows, strict=True) if rows else ((), (), ())
    return Observations(np.array(dates, "datetime64[D]"), np.array(values, float), np.array(returns, float))


def between(
    session: Session, instrument_id: int, start: date = date.min, end: date = date.max
) -> Observations:
    return _gather(session.execute(_BETWEEN, {"instrument": instrument_id, "start": start, "end": end}).all())


def last_returns(session: Session, instrument_id: int, count: int, end: date) -> Observations:
    return _gather(
        session.execute(_LAST, {"instrument": instrument_id, "end": end, "count": count}).all()[::-1]
    )


def before(session: Session, instrument_id: int, day: date, *, positive: bool) -> Observations:
    """The last observation before ``day``, if there is one; or the last whose value is positive."""
    query = _BEFORE.where(observations.c.value > 0) if positive else _BEFORE
    return _gather(session.execute(query, {"instrument": instrument_id, "end": day}).all())


def first_return(session: Session, instrument_id: int) -> date | None:
    query = select(observations.c.date).where(_OWN, observations.c.log_return.is_not(None))
    first: date | None = session.scalar(
        query.order_by(observations.c.date).limit(1), {"instrument": instrument_id}
    )
    return first


def last_date(session: Session, instrument_id: int) -> date | None:
    last: date | None = session.scalar(
        select(func.max(observations.c.date)).where(_OWN), {"instrument": instrument_id}
    )
    return last


def most_revised_at_once(session: Session, instrument_id: int) -> int:
    revised = revisions.c.old_value.is_not(None) & revisions.c.new_value.is_not(None)
    query = select(func.count()).where(revisions.c.instrument_id == instrument_id, revised)
    return max(session.scalars(query.group_by(revisions.c.data_version)), default=0)


def replace(session: Session, instrument_id: int, remove: Dates, add: Observations) -> None:
    if len(remove):
        statement = delete(observations).where(_OWN, observations.c.date == bindparam("day"))
        session.execute(statement, [{"instrument": instrument_id, "day": day} for day in remove.tolist()])
    if len(add):
        submit(session, Writer(observations, _insert), (instrument_id, add))


def _insert(session: Session, table: Table, added: list[tuple[int, Observations]]) -> None:
    columns = (
        np.repeat([key for key, _ in added], [len(own) for _, own in added]),
        np.concatenate([own.dates for _, own in added]),
        np.concatenate([own.values for _, own in added]),
        np.concatenate([own.returns for _, own in added]),
    )
    insert_rows(session, table, table.c.keys(), zip(*map(cells, columns), strict=True))


def record_revisions(
    session: Session, instrument_id: int, data_version: int, changes: Sequence[Revision], now: datetime
) -> None:
    common = {"instrument_id": instrument_id, "data_version": data_version, "noticed_at": now}
    session.execute(insert(revisions), [common | asdict(change) for change in changes])


def read_revisions(
    session: Session, instrument_id: int, start: date = date.min, end: date = date.max, after_version: int = 0
) -> list[RevisionRow]:
    """In the order in which they were noticed."""
    query = select(*list(revisions.c)[1:]).where(
        revisions.c.instrument_id == instrument_id,
        revisions.c.data_version > after_version,
        revisions.c.date.between(start, end),
    )
    rows = session.execute(query.order_by(revisions.c.data_version, revisions.c.date)).mappings()
    return [
        cast(RevisionRow, {**row, "change": change_of(row["old_value"], row["new_value"]), "series": None})
        for row in rows
    ]


def change_of(old: float | None, new: float | None) -> str:
    return "late" if old is None else "withdrawn" if new is None else "revised"
