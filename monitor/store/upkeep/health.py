"""Whether a cycle could write to a database. It is tried, and nothing is kept."""

import os
from pathlib import Path

from sqlalchemy import delete, false, insert, select, text, update

from monitor.errors import StoreError
from monitor.store.database import Database, Session
from monitor.store.engine.locks import try_lock
from monitor.store.migrate import stored_revision
from monitor.store.schema import REVISION, instruments, metadata, observations

_LOCKED_SEQUENCE = text("""
    SELECT relname FROM pg_class WHERE pg_table_is_visible(oid)
    AND CASE WHEN relkind = 'S' AND relname = ANY(:names) THEN NOT has_sequence_privilege(oid, 'USAGE, UPDATE') END
""")


def health(database: Database) -> str:
    """Raises a StoreError unless a cycle could write to it."""
    revision = stored_revision(database)
    if database.file:
        _check_permissions(database, database.file)
    if revision or not database.file:
        with try_lock(database, "doctor"), database.writing() as session:
            if revision == REVISION:
                _try_writing(database, session)
            else:
                session.execute(text("CREATE TABLE garch_monitor_trial (id INTEGER)"))
            session.rollback()
    if revision is None:
        return f"{database.label} is empty; the first cycle sets it up"
    return f"{database.label} has schema {revision}" + (
        "" if revision == REVISION else f", to be migrated to {REVISION}"
    )


def _check_permissions(database: Database, file: Path) -> None:
    folder = next(path for path in file.parents if path.exists())
    for path in (folder, file, *Path(f"{file.resolve()}-locks").glob("*")):
        if (path.exists() and not os.access(path, os.W_OK)) or not folder.is_dir():
            raise StoreError(
                f"database {database.label}: {path} cannot be written to; check its owner and permissions"
            )


def _try_writing(database: Database, session: Session) -> None:
    for table in metadata.tables.values():
        session.execute(insert(table).from_select(table.c.keys(), select(table).where(false())))
    session.execute(update(instruments).where(false()).values(problem=None))
    session.execute(delete(observations).where(false()))
    if not database.file and (
        name := session.scalar(_LOCKED_SEQUENCE, {"names": [f"{table}_id_seq" for table in metadata.tables]})
    ):
        raise StoreError(
            f"database {database.label}: this user may not use the sequence {name}; grant it USAGE"
        )
