"""Each portfolio's holdings by date, with every earlier edition, and what it was last valued from."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import NamedTuple, cast

import numpy as np
from sqlalchemy import Executable, FromClause, delete, func, select

from monitor.records import Changes, RevisionRow, Row, Snapshot
from monitor.store.database import Session
from monitor.store.engine import bulk, keyed
from monitor.store.schema import bases, snapshots

_OWNER = snapshots.c.instrument_id
_STANDS = snapshots.c.is_current & snapshots.c.digest.is_not(None)
_BASES = keyed.among(bases.c.instrument_id, select(bases))
_DROP_BASES = keyed.among(bases.c.instrument_id, delete(bases))
_EXTENTS = keyed.among(
    _OWNER,
    select(
        _OWNER,
        func.max(snapshots.c.serial),
        func.count().filter(_STANDS),
        func.min(snapshots.c.date).filter(_STANDS),
        func.max(snapshots.c.date).filter(_STANDS),
    ).group_by(_OWNER),
)


class Extent(NamedTuple):
    """How far a portfolio's stored snapshots go."""

    serial: int = 0
    size: int = 0
    first: date | None = None
    last: date | None = None


class Head(NamedTuple):
    """The latest edition of one day's snapshot."""

    edition: int
    digest: str | None
    """None if the day is withdrawn."""


def extents(session: Session, ids: Iterable[int]) -> defaultdict[int, Extent]:
    return defaultdict(Extent, {key: Extent(*rest) for key, *rest in _EXTENTS.rows(session, ids)})


def bases_of(session: Session, ids: Iterable[int]) -> dict[int, Row]:
    """What each of these portfolios was last valued from, by id."""
    return dict(map(tuple, _BASES.rows(session, ids)))


@keyed.given(id=int, start=date)
def _heads(wanted: FromClause) -> Executable:
    return select(_OWNER, *snapshots.c["date", "edition", "digest"]).where(
        snapshots.c.instrument_id == wanted.c.id, snapshots.c.date >= wanted.c.start, snapshots.c.is_current
    )


def heads(session: Session, starts: Mapping[int, date]) -> defaultdict[int, dict[date, Head]]:
    """The latest edition of each portfolio's days from its own day on, by id and date."""
    found = defaultdict[int, dict[date, Head]](dict)
    for key, day, edition, digest in _heads.rows(session, starts.items()):
        found[key][day] = Head(edition, digest)
    return found


@keyed.given(id=int, start=date, end=date)
def _in_force(wanted: FromClause) -> Executable:
    earlier = snapshots.alias()
    first = select(func.max(earlier.c.date)).where(
        earlier.c.instrument_id == wanted.c.id,
        earlier.c.date <= wanted.c.start,
        earlier.c.is_current,
        earlier.c.digest.is_not(None),
    )
    in_span = snapshots.c.date.between(func.coalesce(first.scalar_subquery(), date.min), wanted.c.end)
    return select(_OWNER, *snapshots.c["date", "holdings"]).join_from(
        wanted, snapshots, (snapshots.c.instrument_id == wanted.c.id) & in_span & _STANDS
    )


def in_force(
    session: Session, starts: Mapping[int, date], end: date = date.max
) -> defaultdict[int, dict[date, Snapshot]]:
    """Each portfolio's snapshots up to ``end``, from the one that was in force on its own day, by id and date."""
    found = defaultdict[int, dict[date, Snapshot]](dict)
    for key, day, text in _in_force.rows(session, [(key, start, end) for key, start in starts.items()]):
        found[key][day] = Snapshot.from_text(day, text)
    return found


@keyed.given(place=int, id=int, serial=int)
def _first_changes(wanted: FromClause) -> Executable:
    changed = select(func.min(snapshots.c.date)).where(
        snapshots.c.instrument_id == wanted.c.id, snapshots.c.serial > wanted.c.serial
    )
    return select(wanted.c.place, changed.scalar_subquery())


def first_changes(session: Session, seen: Sequence[tuple[int, int]]) -> list[date]:
    """For each portfolio's id and serial, the first day whose snapshot has changed since, or the latest date."""
    rows = _first_changes.rows(session, [(place, *key) for place, key in enumerate(seen)])
    return [day or date.max for _, day in sorted(rows, key=lambda row: row[0])]


def read_revisions(session: Session, instrument_id: int, start: date, end: date) -> list[RevisionRow]:
    """The snapshots of a period that were corrected, came late or were withdrawn. Their values are their totals."""
    query = select(*snapshots.c["date", "edition", "is_late", "noticed_at", "digest", "total"])
    query = query.where(snapshots.c.instrument_id == instrument_id, snapshots.c.date.between(start, end))
    rows = session.execute(query.order_by(*snapshots.primary_key)).all()
    found = []
    for before, row in zip([None, *rows], rows, strict=False):
        old = before if before and row.edition and before.digest else None
        if row.edition or row.is_late:
            revision: Row = dict.fromkeys(RevisionRow.__annotations__) | {
                "date": row.date,
                "old_value": old.total if old else None,
                "new_value": row.total,
                "noticed_at": row.noticed_at,
                "change": "withdrawn" if row.digest is None else "revised" if old else "late",
                "series": "holdings",
            }
            found.append(cast(RevisionRow, revision))
    return found


def write(session: Session, batch: Sequence[Changes], now: datetime) -> None:
    """Add the new editions of snapshots, and replace what each portfolio was valued from."""
    editions = [(changes.instrument.id, edition) for changes in batch for edition in changes.snapshots]
    replaced = [
        {"instrument_id": key, "date": new.date, "edition": new.edition - 1, "is_current": False}
        for key, new in editions
        if new.edition
    ]
    bulk.change(session, snapshots, replaced)
    if editions:
        noticed_at = bulk.moment(session, now)
        rows = (
            (key, day.isoformat(), edition, serial, True, is_late, noticed_at, *_content(snapshot))
            for key, (day, edition, serial, is_late, snapshot) in editions
        )
        bulk.insert_rows(session, snapshots, snapshots.c.keys(), rows)
    new_bases = {changes.instrument.id: changes.basis for changes in batch if changes.basis}
    _DROP_BASES.run(session, new_bases)
    bulk.add(session, bases, [{"instrument_id": key, "basis": basis} for key, basis in new_bases.items()])


def _content(snapshot: Snapshot | None) -> tuple[str | None, float | None, str | None]:
    if snapshot is None:
        return None, None, None
    total = None if np.isnan(snapshot.values).all() else float(np.nansum(snapshot.values))
    return snapshot.digest, total, snapshot.text
