"""Named locks between processes. Each is released with its process, however that ends."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import text
from sqlalchemy.exc import SQLAlchemyError

from monitor.errors import StoreError
from monitor.store.database import Database, Session
from monitor.store.engine import advisory
from monitor.store.engine.file_owner import hand_over

Lease = Callable[[], bool]
"""Tells whether the lock is still held. A server forgets the locks of a broken session, and a file can be deleted."""

# The session is idle by design, for as long as its lock is held.
_STAY = text("SELECT set_config(name, '0', false) FROM pg_settings WHERE name = 'idle_session_timeout'")


@contextmanager
def try_lock(database: Database, name: str) -> Iterator[Lease | None]:
    """None if someone else holds it. While it is held, this thread's writes fail if it has been lost."""
    digest = hashlib.sha256(f"garch-monitor {name}".encode()).hexdigest()[:15]
    with _in_file(database.file, digest) if database.file else _advisory(database, int(digest, 16)) as holds:
        if holds is None:
            yield None
            return
        database.fences.append(holds)
        try:
            yield lambda: holds(None)
        finally:
            database.fences.remove(holds)


_Check = Callable[[Session | None], bool]


@contextmanager
def _in_file(file: Path, digest: str) -> Iterator[_Check | None]:
    import filelock

    folder = Path(f"{file.resolve()}-locks")
    lock, inode = filelock.FileLock(path := folder / digest), None
    try:
        lock.acquire(blocking=False)
        inode = path.stat().st_ino
    except filelock.Timeout:
        pass
    except OSError as error:
        raise StoreError(
            f"{path}: {error.strerror}; check the disk, and that {folder} and all in it belong to this user (chown -R)"
        ) from None

    def holds(_: Session | None) -> bool:
        with suppress(OSError):
            return path.stat().st_ino == inode
        return False

    try:
        if lock.is_locked:
            hand_over(file, folder, *folder.iterdir())
        yield holds if lock.is_locked else None
    finally:
        lock.release()


@contextmanager
def _advisory(database: Database, number: int) -> Iterator[_Check | None]:
    with (
        database.explained(),
        database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as session,
    ):
        lock = advisory.try_to_take(session, number)

        def holds(writer: Session | None) -> bool:
            assert lock
            if writer:
                return advisory.is_held(writer, lock)
            with suppress(SQLAlchemyError):
                return not session.invalidated and advisory.is_held(session, lock)
            return False

        try:
            if lock:
                session.execute(_STAY)
            yield holds if lock else None
        finally:
            with suppress(SQLAlchemyError):  # a lost connection has given the lock up already
                if not session.invalidated:
                    advisory.release(session)
