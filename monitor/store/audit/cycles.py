"""A record of every cycle."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, insert, select, update

from monitor.records import Row
from monitor.store.database import Session
from monitor.store.schema import cycles, instruments

_IS_GOOD = cycles.c.state.in_(["ok", "partial"])
_SHOWN = [column for column in cycles.c if column.name not in ("owner", "config_digest", "config_parts")]


def begin(session: Session, kind: str, host: str, owner: str, digest: str, now: datetime) -> int:
    """The caller holds the cycle lock, so any other that counts as running has died."""
    session.execute(update(cycles).where(cycles.c.state == "running").values(state="interrupted"))
    values = {"kind": kind, "host": host, "started_at": now, "state": "running"}
    values |= {"owner": owner, "config_digest": digest}
    key = session.execute(insert(cycles), values).inserted_primary_key  # SQLite has RETURNING only from 3.35
    assert key
    return int(key.id)


def end(session: Session, cycle_id: int, state: str, now: datetime, **values: Any) -> None:
    session.execute(
        update(cycles).where(cycles.c.id == cycle_id).values(state=state, finished_at=now, **values)
    )


def read(session: Session, limit: int) -> list[Row]:
    """Newest first."""
    return [
        dict(row)
        for row in session.execute(select(*_SHOWN).order_by(cycles.c.id.desc()).limit(limit)).mappings()
    ]


def last_digest(session: Session, owner: str) -> str | None:
    """That of the settings with which a cycle last ran from this config file."""
    query = select(cycles.c.config_digest).where(cycles.c.owner == owner).order_by(cycles.c.id.desc())
    digest: str | None = session.scalar(query.limit(1))
    return digest


def last_config_parts(session: Session, owner: str) -> Row | None:
    """What `note_config_parts` last kept for this config file."""
    query = select(cycles.c.config_parts).where(cycles.c.owner == owner, cycles.c.config_parts.is_not(None))
    parts: Row | None = session.scalar(query.order_by(cycles.c.id.desc()).limit(1))
    return parts


def note_config_parts(session: Session, cycle_id: int, parts: Row) -> None:
    session.execute(update(cycles).where(cycles.c.id == cycle_id).values(config_parts=parts))


def last_good(session: Session, entries: Collection[str]) -> Row | None:
    """A whole cycle that ran to its end, with a verdict for at least one instrument.

    Those of a config that has none of these entries do not count.
    """
    return _last(session, entries, (cycles.c.kind == "run") & _IS_GOOD)


def last_ended(session: Session, entries: Collection[str]) -> Row | None:
    """The last whole cycle that is over, however it ended; or a later retry, if that has mended something."""
    is_over = (cycles.c.kind == "run") & (cycles.c.state != "running")
    return _last(session, entries, is_over | ((cycles.c.kind == "retry") & _IS_GOOD))


def _last(session: Session, entries: Collection[str], wanted: ColumnElement[bool]) -> Row | None:
    owners = select(instruments.c.owner).where(
        instruments.c.entry.in_(entries), instruments.c.owner.is_not(None)
    )
    if ours := set(session.scalars(owners.distinct())):
        wanted &= cycles.c.owner.in_(ours)
    row = (
        session.execute(select(*_SHOWN).where(wanted).order_by(cycles.c.id.desc()).limit(1))
        .mappings()
        .first()
    )
    return dict(row) if row else None
