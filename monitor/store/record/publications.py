"""What was served for each day. Rows are only ever added."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime

from sqlalchemy import Executable, FromClause, and_, bindparam, exists, select

from monitor.records import UNSTORED, Changes, Publication
from monitor.store.database import Session
from monitor.store.engine import bulk, keyed
from monitor.store.schema import IN_FORCE, RESULT_KEY, instruments, publications, results, specifications

_COLUMNS = publications.c[Publication._fields]
_LATER = publications.alias()

IS_THE_ANSWER = publications.c.answers & ~exists().where(
    _LATER.c.instrument_id == publications.c.instrument_id,
    _LATER.c.as_of == publications.c.as_of,
    _LATER.c.serial > publications.c.serial,
    _LATER.c.answers,
)
"""Keeps the one row of each day that a question for that day gets."""

WITH_RESULTS = publications.join(
    results, and_(*(results.c[name] == publications.c[name] for name in RESULT_KEY))
)
"""Each publication beside the result that it served."""

_LAST_UNTIL = (
    select(*_COLUMNS)
    .where(publications.c.instrument_id == bindparam("id"), publications.c.as_of <= bindparam("day"))
    .where(IS_THE_ANSWER)
    .order_by(publications.c.as_of.desc())
    .limit(1)
)
_LAST_TESTED_UNTIL = _LAST_UNTIL.select_from(WITH_RESULTS).where(results.c.status == "ok")


@keyed.given(id=int, start=date)
def _since(wanted: FromClause) -> Executable:
    return select(publications.c.instrument_id, *_COLUMNS).where(
        publications.c.instrument_id == wanted.c.id, publications.c.as_of >= wanted.c.start
    )


def since(session: Session, starts: Mapping[int, date]) -> defaultdict[int, list[Publication]]:
    """Each instrument's rows from its own day on, by id, in order of date and then as they were added."""
    found = defaultdict(list)
    for row in _since.rows(session, starts.items()):
        found[row[0]].append(Publication._make(row[1:]))
    for rows in found.values():
        rows.sort()
    return found


def with_a_changed_past(session: Session) -> list[str]:
    """The instruments whose data was revised, or that had a day published under settings no longer in force."""
    is_earlier = exists().where(
        publications.c.instrument_id == instruments.c.id,
        publications.c.specification_id != specifications.c.id,
    )
    query = select(instruments.c.name).join(specifications, IN_FORCE)
    return list(session.scalars(query.where(is_earlier | (instruments.c.data_version > 0))))


def last_until(
    session: Session, instrument_id: int, day: date, *, tested: bool = False
) -> Publication | None:
    """What was served for the last published day up to ``day``, or for the last whose window could be tested."""
    query = _LAST_TESTED_UNTIL if tested else _LAST_UNTIL
    row = session.execute(query, {"id": instrument_id, "day": day}).first()
    return Publication._make(row) if row else None


def neighbours(session: Session, instrument_id: int, day: date) -> tuple[date | None, date | None]:
    """The published days just before and just after a day."""
    as_of = publications.c.as_of
    days = select(as_of).where(publications.c.instrument_id == instrument_id, publications.c.answers).limit(1)
    return (
        session.scalar(days.where(as_of < day).order_by(as_of.desc())),
        session.scalar(days.where(as_of > day).order_by(as_of)),
    )


def write(session: Session, batch: Sequence[Changes], now: datetime) -> None:
    changed_at = bulk.moment(session, now)
    rows = [
        (
            changes.instrument.id,
            row.as_of.isoformat(),
            row.serial,
            changes.instrument.specification.id if row.specification_id == UNSTORED else row.specification_id,
            *row[3:-2],
            row.frozen_since and row.frozen_since.isoformat(),
            row.answers,
            changed_at if row.serial else None,
        )
        for changes in batch
        for row in changes.publications
    ]
    if rows:
        bulk.insert_rows(session, publications, ["instrument_id", *Publication._fields, "changed_at"], rows)
