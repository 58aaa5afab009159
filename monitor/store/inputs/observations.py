"""Each instrument's values and returns as now known, and the record of how they changed."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import cast

import numpy as np
from sqlalchemy import Executable, FromClause, bindparam, delete, func, select

from monitor.records import Changes, Observations, RevisionRow
from monitor.store.database import Session
from monitor.store.engine import bulk, keyed
from monitor.store.schema import observations, revisions

_KINDS = ("datetime64[D]", "f8", "f8")
_REVISED_AT_ONCE = keyed.among(
    revisions.c.instrument_id,
    select(revisions.c.instrument_id, func.count())
    .where(revisions.c.old_value.is_not(None), revisions.c.new_value.is_not(None))
    .group_by(*revisions.c["instrument_id", "data_version"])
    .order_by(func.count()),
)


@keyed.given(id=int, start=date)
def _since(wanted: FromClause) -> Executable:
    earlier = observations.alias()
    before = (
        select(earlier.c.date)
        .where(earlier.c.instrument_id == wanted.c.id, earlier.c.date < wanted.c.start, earlier.c.value > 0)
        .order_by(earlier.c.date.desc())
        .limit(1)
        .scalar_subquery()
    )
    return select(
        observations.c.instrument_id,
        keyed.ForNumpy(observations.c.date),
        *observations.c["value", "log_return"],
    ).join_from(
        wanted,
        observations,
        (observations.c.instrument_id == wanted.c.id)
        & (observations.c.date >= func.coalesce(before, date.min)),
    )


def since(session: Session, starts: Mapping[int, date]) -> defaultdict[int, Observations]:
    """Each instrument's observations from its own day on, by id.

    They begin earlier, with the last positive value before that day, since a first return may start from it.
    """
    arrays = _since.arrays(session, starts.items(), _KINDS)
    return defaultdict(Observations.none, {key: Observations(*columns) for key, columns in arrays.items()})


def between(
    session: Session, instrument_id: int, start: date = date.min, end: date = date.max
) -> Observations:
    """One instrument's observations in a period."""
    return since(session, {instrument_id: start})[instrument_id].between(start, end)


def most_revised_at_once(session: Session, instrument_ids: Iterable[int]) -> dict[int, int]:
    """For each of these instruments that has revisions, the most values that one pull has changed."""
    return dict(map(tuple, _REVISED_AT_ONCE.rows(session, instrument_ids)))


@keyed.given(id=int, version=int)
def _revised_after(wanted: FromClause) -> Executable:
    is_later = (revisions.c.instrument_id == wanted.c.id) & (revisions.c.data_version > wanted.c.version)
    query = select(*revisions.c["instrument_id", "data_version", "date", "old_return"])
    return query.join_from(wanted, revisions, is_later).order_by(revisions.c.data_version)


def earlier_returns(
    session: Session, versions: Mapping[int, int]
) -> defaultdict[int, list[tuple[int, date, float | None]]]:
    """The revisions of each instrument after one data version: their version, date and old return, oldest first."""
    found = defaultdict(list)
    for instrument_id, version, day, old_return in _revised_after.rows(session, versions.items()):
        found[instrument_id].append((version, day, old_return))
    return found


@keyed.given(place=int, id=int, version=int, last=date)
def _first_changes(wanted: FromClause) -> Executable:
    revised = select(func.min(revisions.c.date)).where(
        revisions.c.instrument_id == wanted.c.id, revisions.c.data_version > wanted.c.version
    )
    added = select(func.min(observations.c.date)).where(
        observations.c.instrument_id == wanted.c.id, observations.c.date > wanted.c.last
    )
    return select(wanted.c.place, revised.scalar_subquery(), added.scalar_subquery())


def first_changes(session: Session, seen: Sequence[tuple[int, int, date]]) -> list[date]:
    """For each instrument's id, data version and last date, the first day that was revised or added since then.

    It is the latest possible date where there is no such day.
    """
    rows = _first_changes.rows(session, [(place, *key) for place, key in enumerate(seen)])
    return [
        min(revised or date.max, added or date.max)
        for _, revised, added in sorted(rows, key=lambda row: row[0])
    ]


def write(session: Session, batch: Sequence[Changes], now: datetime) -> None:
    """Remove and add observations, and record the revisions under each instrument's new data version."""
    removed = [{"id": changes.instrument.id, "day": day} for changes in batch for day in changes.removed_days]
    if removed:
        chosen = (observations.c.instrument_id == bindparam("id")) & (observations.c.date == bindparam("day"))
        session.execute(delete(observations).where(chosen), removed)
    added = {
        changes.instrument.id: changes.added_observations for changes in batch if changes.added_observations
    }
    if added:
        columns = (
            np.repeat(list(added), list(map(len, added.values()))),
            np.concatenate([days.dates for days in added.values()]),
            np.concatenate([days.values for days in added.values()]),
            np.concatenate([days.returns for days in added.values()]),
        )
        rows = zip(*map(bulk.cells, columns), strict=True)
        bulk.insert_rows(session, observations, observations.c.keys(), rows)
    revised = [
        {
            "instrument_id": changes.instrument.id,
            "data_version": changes.instrument.data_version,
            "noticed_at": now,
            **vars(revision),
        }
        for changes in batch
        for revision in changes.revisions
    ]
    bulk.add(session, revisions, revised)


def read_revisions(
    session: Session, instrument_id: int, start: date = date.min, end: date = date.max
) -> list[RevisionRow]:
    """The revisions of the days in a period, in the order in which they were noticed."""
    query = select(*list(revisions.c)[1:]).where(
        revisions.c.instrument_id == instrument_id, revisions.c.date.between(start, end)
    )
    rows = session.execute(query.order_by(revisions.c.data_version, revisions.c.date)).mappings()
    return [
        cast(RevisionRow, {**row, "change": change_of(row["old_value"], row["new_value"]), "series": None})
        for row in rows
    ]


def change_of(old: float | None, new: float | None) -> str:
    return "late" if old is None else "withdrawn" if new is None else "revised"
