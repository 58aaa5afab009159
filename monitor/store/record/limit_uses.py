"""How much of each limit each day has used."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any, cast

from sqlalchemy import Executable, FromClause, bindparam, delete, select

from monitor.records import Changes, LimitUse, Row
from monitor.store.database import Session
from monitor.store.engine import bulk, keyed
from monitor.store.schema import instruments, limit_uses

_FIELDS = tuple(LimitUse.__annotations__)
_NAMES = ["name", *_FIELDS[1:]]
_COLUMNS = limit_uses.c[*_NAMES]
_DELETE_FROM = delete(limit_uses).where(
    limit_uses.c.instrument_id == bindparam("id"),
    limit_uses.c.date >= bindparam("first"),
    limit_uses.c.name == bindparam("of"),
)


def _use(values: Sequence[Any]) -> LimitUse:
    return cast(LimitUse, dict(zip(_FIELDS, values, strict=True)) | {"date": str(values[1])})


@keyed.given(id=int, start=date)
def _since(wanted: FromClause) -> Executable:
    return select(limit_uses.c.instrument_id, *_COLUMNS).where(
        limit_uses.c.instrument_id == wanted.c.id, limit_uses.c.date >= wanted.c.start
    )


def since(session: Session, starts: Mapping[int, date]) -> defaultdict[int, list[LimitUse]]:
    """Each instrument's rows from its own day on, oldest first, by id."""
    found = defaultdict(list)
    for row in sorted(_since.rows(session, starts.items()), key=lambda row: row[2]):
        found[row[0]].append(_use(row[1:]))
    return found


def read(session: Session, names: Sequence[str], start: date | None, end: date | None) -> list[Row]:
    """In order of date. No ``names`` means all instruments that are monitored."""
    query = select(instruments.c.name, *_COLUMNS).join_from(limit_uses, instruments)
    query = query.where(
        instruments.c.name.in_(names) if names else instruments.c.monitored,
        limit_uses.c.date.between(start or date.min, end or date.max),
    )
    rows = sorted(session.execute(query), key=lambda row: (row[2], row[0], row[1]))
    return [{"instrument": row[0], **_use(row[1:]), "date": row[2]} for row in rows]


def troubled(session: Session, start: date, checked_after: datetime) -> list[tuple[str, LimitUse]]:
    """The days from ``start`` on that were found breached or unknown after a moment, with their instruments' names."""
    query = (
        select(instruments.c.name, *_COLUMNS)
        .join(limit_uses)
        .where(
            limit_uses.c.instrument_id.in_(
                select(instruments.c.id).correlate(None)
            ),  # so that the key is used
            limit_uses.c.date >= start,
            limit_uses.c.checked_at > checked_after,
            limit_uses.c.state.in_(("breach", "unknown")),
        )
    )
    return [(row[0], _use(row[1:])) for row in session.execute(query.order_by(limit_uses.c.date))]


def write(session: Session, batch: Sequence[Changes], now: datetime) -> None:
    uses = [(changes.instrument.id, cast(Row, use)) for changes in batch for use in changes.limit_uses]
    firsts = {(key, use["limit"]): date.fromisoformat(use["date"]) for key, use in reversed(uses)}
    if uses:
        session.execute(
            _DELETE_FROM, [{"id": key, "of": name, "first": first} for (key, name), first in firsts.items()]
        )
        stamp = bulk.moment(session, now)
        rows = [(key, *(use[field] for field in _FIELDS), stamp) for key, use in uses]
        bulk.insert_rows(session, limit_uses, ["instrument_id", *_NAMES, "checked_at"], rows)
