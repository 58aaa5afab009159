"""Reports that a person has signed. Each is kept whole, under the SHA-256 of its file."""

import zlib
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import insert, select

from monitor.store.database import Session
from monitor.store.schema import signed_reports


class Signature(NamedTuple):
    digest: str
    signed_by: str
    signed_at: datetime
    reason: str | None
    start: date
    end: date
    instruments: list[str]
    last_restatement: int
    """The id of the newest restatement when it was signed."""
    identity: str
    """Where the signer's name came from."""


def add(session: Session, signature: Signature, content: bytes) -> None:
    session.execute(insert(signed_reports), {**signature._asdict(), "content": zlib.compress(content)})


def signatures(session: Session) -> list[Signature]:
    """Oldest first."""
    query = select(*signed_reports.c[Signature._fields]).order_by(*signed_reports.c["signed_at", "signed_by"])
    return list(map(Signature._make, session.execute(query)))


def content(session: Session, digest: str) -> bytes:
    query = select(signed_reports.c.content).where(signed_reports.c.digest == digest).limit(1)
    return zlib.decompress(session.execute(query).scalar_one())
