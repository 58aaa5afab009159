"""Bring a database to the schema of this version."""

import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from sqlalchemy import column, inspect, select, table

from monitor.errors import UnusableStoreError
from monitor.store.database import BUSY_SECONDS, Database, Session
from monitor.store.engine.file_owner import hand_over
from monitor.store.schema import REVISION, VERSION_TABLE
from monitor.store.upkeep.backup import backup


def stored_revision(database: Database) -> str | None:
    """None for a database that we have never written to. One from a newer version is refused."""
    if database.file and not database.file.exists():
        return None
    with database.reading() as session:
        return _revision(database, session)


def _revision(database: Database, session: Session) -> str | None:
    if not inspect(session).has_table(VERSION_TABLE):
        return None
    revision: str | None = session.scalar(select(column("version_num")).select_from(table(VERSION_TABLE)))
    if revision is not None and revision > REVISION:
        raise UnusableStoreError(
            f"database {database.label} was written by a newer garch-monitor (schema {revision}, this one "
            f"knows {REVISION}) and is left untouched; upgrade garch-monitor"
        )
    return revision


def upgrade(
    database: Database, target: str = REVISION, then: Callable[[Session, str], None] | None = None
) -> Path | None:
    """Create or migrate the tables in one transaction. Gives the backup that was taken of a SQLite database.

    After a migration, ``then`` is called inside that transaction, with the revision that the tables had before.
    """
    if stored_revision(database) == target:
        return None
    from alembic import command
    from alembic.config import Config

    if database.file:
        _prepare_file(database.file)
    # SQLite alters a table by copying and dropping it, and with foreign keys on, the drop reaches its children.
    with database.writing(foreign_keys=False) as session:
        copy, revision = None, _revision(database, session)
        if revision != target:
            copy = backup(database, label=f"schema-{revision}") if revision and database.file else None
            config = Config(attributes={"session": session})
            config.set_main_option("script_location", str(_scripts()).replace("%", "%%"))
            command.upgrade(config, target)
            if then and revision:
                then(session, revision)
    return copy


def _prepare_file(file: Path) -> None:
    """Turn on WAL, which lets readers go on during a cycle. What fails here fails again, explained, on opening."""
    deadline, is_new = time.monotonic() + BUSY_SECONDS, not file.exists()
    with suppress(OSError, sqlite3.Error):
        file.parent.mkdir(parents=True, exist_ok=True)
        while True:
            try:
                with closing(sqlite3.connect(file)) as connection:
                    connection.execute("PRAGMA journal_mode = WAL")
                if is_new:
                    hand_over(file.parent, file)
                return
            except sqlite3.OperationalError as error:
                # This pragma does not wait when two processes create the file together.
                if "locked" not in str(error) or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)


def _scripts() -> Path:
    """Inside the package when installed from the wheel, and beside it in a checkout."""
    packaged = Path(__file__).with_name("migrations")
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / "migrations"
