"""A record of every cycle."""

from datetime import datetime
from typing import Any

from sqlalchemy import insert, select, update

from monitor.records import Row
from monitor.store.database import Session
from monitor.store.schema import cycles

_SHOWN = [column for column in cycles.c if column.name not in ("owner", "config_digest")]


def begin(session: Session, kind: str, host: str, now: datetime) -> int:
    """The caller holds the cycle lock, so any other that counts as running has died."""
    session.execute(update(cycles).where(cycles.c.state == "running").values(state="interrupted"))
    values = {"kind": kind, "host": host, "started_at": now, "state": "running"}
    return int(session.execute(insert(cycles).returning(cycles.c.id), values).scalar_one())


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


def last_good(session: Session) -> Row | None:
    """A whole cycle that ran to its end, with a verdict for at least one instrument."""
    good = (cycles.c.kind == "run") & cycles.c.state.in_(["ok", "partial"])
    row = session.execute(select(cycles).where(good).order_by(cycles.c.id.desc()).limit(1)).mappings().first()
    return dict(row) if row else None
