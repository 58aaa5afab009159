"""Named locks between processes. Each is released with its process, however that ends."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import func, select
from sqlalchemy.exc import SQLAlchemyError

from monitor.errors import StoreError
from monitor.store.database import Database

Lease = Callable[[], bool]
"""Tells whether the lock is still held. A database server that restarts forgets its locks."""


@contextmanager
def try_lock(database: Database, name: str) -> Iterator[Lease | None]:
    """None if someone else holds it."""
    digest = hashlib.sha256(f"garch-monitor {name}".encode()).hexdigest()[:15]
    with _in_file(database.file, digest) if database.file else _advisory(database, int(digest, 16)) as lease:
        yield lease


@contextmanager
def _in_file(file: Path, digest: str) -> Iterator[Lease | None]:
    import filelock

    lock = filelock.FileLock(Path(f"{file.resolve()}-locks") / digest)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        pass
    except OSError as error:
        raise StoreError(
            f"{lock.lock_file}: {error.strerror}; check the disk and its folder's permissions"
        ) from None
    try:
        yield (lambda: True) if lock.is_locked else None
    finally:
        lock.release()


@contextmanager
def _advisory(database: Database, key: int) -> Iterator[Lease | None]:
    with (
        database.explained(),
        database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as session,
    ):

        def is_held() -> bool:
            with suppress(SQLAlchemyError):
                return not session.invalidated and bool(session.scalar(select(1)))
            return False

        held = session.scalar(select(func.pg_try_advisory_lock(key)))
        try:
            yield is_held if held else None
        finally:
            with suppress(SQLAlchemyError):  # a lost connection has given the lock up already
                if held and not session.invalidated:
                    session.execute(select(func.pg_advisory_unlock(key)))
