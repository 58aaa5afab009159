"""The dashboard's logins. Only a digest of each cookie is kept, which is no use to someone who reads the table."""

from datetime import datetime

from sqlalchemy import delete, insert, select

from monitor.store.database import Session
from monitor.store.schema import logins


def begin(session: Session, digest: str, now: datetime, forget_before: datetime) -> None:
    session.execute(delete(logins).where(logins.c.began_at < forget_before))
    session.execute(insert(logins), {"digest": digest, "began_at": now})


def began_at(session: Session, digest: str) -> datetime | None:
    """None if there is no such login, or it has been ended."""
    moment: datetime | None = session.scalar(select(logins.c.began_at).where(logins.c.digest == digest))
    return moment


def end(session: Session, digest: str) -> None:
    session.execute(delete(logins).where(logins.c.digest == digest))
