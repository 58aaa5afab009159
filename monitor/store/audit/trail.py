"""What people did: the append-only trail, and the silences in force."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from sqlalchemy import case, func, insert, select, update

from monitor.records import MONITOR, Actor, Row, Silence, TrailLine
from monitor.store.database import Session
from monitor.store.engine import bulk
from monitor.store.engine.streaming import rows_of
from monitor.store.schema import actions, silences

# A line cannot be changed, so the older ones get their identity as they are read.
_IDENTITY = func.coalesce(actions.c.identity, case((actions.c.who == MONITOR, "monitor"), else_="typed"))
_LINES = select(
    *actions.c["at", "who", "action", "instrument", "subject", "reason"], _IDENTITY.label("identity")
)


def add(session: Session, actor: Actor, action: str, instrument: str | None, subject: str) -> None:
    """Add one line. No ``instrument`` means that it is about all of them."""
    write(session, [(instrument, TrailLine(actor, action, subject))])


def write(session: Session, lines: Iterable[tuple[str | None, TrailLine]]) -> None:
    """Add these lines, each with the name of its instrument."""
    rows = [
        {**vars(actor), "action": action, "instrument": instrument, "subject": subject}
        for instrument, (actor, action, subject) in lines
    ]
    bulk.add(session, actions, rows)


def taken_at(session: Session, submission: str) -> datetime | None:
    """When the form with this digest was taken, if it was."""
    moment: datetime | None = session.scalar(
        select(actions.c.at).where(actions.c.submission == submission).limit(1)
    )
    return moment


def last_id(session: Session) -> int:
    """It rises with each line, and so tells that someone has acted."""
    return session.scalar(select(func.max(actions.c.id))) or 0


def stream(
    session: Session, names: Sequence[str] = (), limit: int | None = None, offset: int = 0
) -> Iterator[Row]:
    """Newest first. What was done to all instruments was done to these too."""
    query = _LINES.order_by(actions.c.id.desc()).limit(limit).offset(offset)
    if names:
        query = query.where(actions.c.instrument.in_(names) | actions.c.instrument.is_(None))
    return rows_of(session, query)


def silence(session: Session, new: Silence) -> None:
    session.execute(insert(silences), {"instrument": new.instrument, "rule": new.rule, "until": new.until})


def active_silences(session: Session, now: datetime) -> list[Silence]:
    query = select(*silences.c["instrument", "rule", "until", "id"]).where(silences.c.until > now)
    return [Silence(*row) for row in session.execute(query.order_by(silences.c.id))]


def end_silences(session: Session, ended: Iterable[Silence], now: datetime) -> None:
    session.execute(update(silences).where(silences.c.id.in_([one.id for one in ended])).values(until=now))


def last_of(session: Session, name: str, kinds: Sequence[str]) -> Row | None:
    """The newest line on an instrument that has one of these actions."""
    query = _LINES.where(actions.c.instrument == name, actions.c.action.in_(kinds))
    row = session.execute(query.order_by(actions.c.id.desc()).limit(1)).mappings().first()
    return dict(row) if row else None


def last_id_at(session: Session, moment: datetime) -> int:
    """The id of the newest line that was written by then."""
    return (
        session.scalar(
            select(actions.c.id).where(actions.c.at <= moment).order_by(actions.c.id.desc()).limit(1)
        )
        or 0
    )


def after(session: Session, last_known: int, kinds: Sequence[str]) -> list[Row]:
    """The lines with these actions that came after the one with this id, oldest first."""
    query = _LINES.add_columns(actions.c.id).where(actions.c.id > last_known, actions.c.action.in_(kinds))
    return [dict(row) for row in session.execute(query.order_by(actions.c.id)).mappings()]
