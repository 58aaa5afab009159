"""A copy of what the channels have heard, kept outside the database.

Restoring a backup turns the database back, but not the channels. This copy is how a restore is noticed,
and what tells which events the restored database no longer knows of.
"""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import structlog
from sqlalchemy import Text, literal_column, select, text, update

from monitor.records import Heard
from monitor.store.database import BUSY_SECONDS, Database, Session
from monitor.store.engine.advisory import SCHEMA
from monitor.store.engine.file_owner import hand_over
from monitor.store.messages import heard
from monitor.store.schema import instruments, lineage

_TABLES = """
CREATE TABLE IF NOT EXISTS lineage (id TEXT PRIMARY KEY);
CREATE TABLE IF NOT EXISTS heard (
    instrument TEXT, channel TEXT, view TEXT, serial INTEGER, PRIMARY KEY (instrument, channel)
);
CREATE INDEX IF NOT EXISTS by_serial ON heard (serial);
"""
# A database that is restored from a dump, or cloned, gets new object ids.
_POSTGRESQL_PLACE = (
    "SELECT oid || '/' || 'lineage'::regclass::oid FROM pg_database WHERE datname = current_database()"
)
_unwritable: set[Path] = set()


class Restore(NamedTuple):
    is_known: bool
    """Whether the journal told all that the channels have heard since the backup."""


def notice_restore(database: Database, session: Session) -> Restore | None:
    """If the database was restored, take over what the journal knows. The caller holds the write lock."""
    identity, old_place = session.execute(select(lineage)).one()
    place = "file" if database.file else session.scalar(text(_POSTGRESQL_PLACE))
    # Daemons on several hosts each have a journal, so beside a server a missing one says nothing.
    is_lost = old_place not in (None, place)
    is_ahead = False
    with _opened(database, session) as journal:
        if journal:
            theirs = journal.execute("SELECT id FROM lineage").fetchone()
            is_foreign = theirs not in (None, (identity,))
            is_lost |= bool(database.file and old_place and not theirs)
            serial = -1 if is_foreign else heard.last_serial(session)
            later = journal.execute("SELECT * FROM heard WHERE serial > ?", [serial]).fetchall()
            # A new database in the old one's place starts afresh. An empty backup of this one is a restore.
            if later and (not is_foreign or session.scalar(select(instruments.c.id).limit(1))):
                views = {(name, channel): Heard(**json.loads(view)) for name, channel, view, _ in later}
                heard.save(session, views, max(heard.last_serial(session), *(row[3] for row in later)))
                is_ahead, is_lost = True, is_lost or is_foreign
            if theirs != (identity,) or (later and not is_ahead):
                journal.execute("DELETE FROM heard")
                journal.execute("DELETE FROM lineage")
                journal.execute("INSERT INTO lineage VALUES (?)", [identity])
    if place != old_place:
        session.execute(update(lineage).values(place=place))
    return Restore(not is_lost) if is_ahead or is_lost else None


def catch_up(database: Database) -> None:
    """Copy what has been committed since the last time. So the journal is ahead only after a restore."""
    with database.reading() as session, _opened(database, session) as journal:
        if journal:
            (serial,) = journal.execute("SELECT coalesce(max(serial), -1) FROM heard").fetchone()
            rows = [
                (*key, json.dumps(vars(view)), its_serial)
                for key, view, its_serial in heard.since(session, serial)
            ]
            journal.executemany("INSERT OR REPLACE INTO heard VALUES (?, ?, ?, ?)", rows)


def _path(database: Database, session: Session) -> Path:
    if database.file:
        return Path(f"{database.file}-heard")
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111 (never raises)
    folder = os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or f"{state}/garch-monitor"
    identity, schema = session.execute(select(lineage.c.id, literal_column(SCHEMA, Text))).one()
    # A copy keeps the identity, and in another schema of the same database it also has the same address.
    name = f"{identity} {database.label}" + ("" if schema == "public" else f" {schema}")
    return Path(folder) / f"heard-{hashlib.sha256(name.encode()).hexdigest()[:16]}"


@contextmanager
def _opened(database: Database, session: Session) -> Iterator[sqlite3.Connection | None]:
    """One transaction, or None. Alerts matter more than the journal, so its failure stops nothing."""
    path, connection = _path(database, session), None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(path, timeout=BUSY_SECONDS, isolation_level=None)
        connection.executescript(f"PRAGMA synchronous = FULL; {_TABLES} BEGIN IMMEDIATE;")
        if database.file:
            hand_over(database.file, path)
    except (OSError, sqlite3.Error) as error:
        _warn(path, error)
        if connection:
            connection.close()
        yield None
        return
    with closing(connection):
        try:
            yield connection
            connection.execute("COMMIT")
        except sqlite3.Error as error:
            _warn(path, error)


def _warn(path: Path, error: Exception) -> None:
    if path not in _unwritable:
        _unwritable.add(path)
        structlog.get_logger().warning(
            "the journal of sent events cannot be kept; fix or delete it, and run `alerts sync` after any restore",
            path=str(path),
            cause=str(error),
        )
