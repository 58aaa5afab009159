"""A consistent copy of a SQLite database, taken while it is in use."""

import os
import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

from monitor.errors import InputError, StoreError
from monitor.store.database import BUSY_SECONDS, Database


def backup(database: Database, target: Path | None = None, label: str = "backup") -> Path:
    """By default beside the database, under the date and time. It gets its name only once it is whole."""
    if database.file is None:
        raise InputError(
            f"database {database.label}: only SQLite is backed up here; use pg_dump for PostgreSQL"
        )
    if not database.file.exists():
        raise InputError(f"database {database.label} does not exist yet; there is nothing to back up")
    if target is None or target.is_dir():
        name = f"{database.file.name}.{label}-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"[:-3]
        target = (target or database.file.parent) / name
    if target.exists():
        raise InputError(f"{target} exists already; name a new file")
    draft = target.with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        with (
            closing(sqlite3.connect(database.file, timeout=BUSY_SECONDS)) as source,
            closing(sqlite3.connect(draft)) as copy,
        ):
            draft.chmod(database.file.stat().st_mode & 0o777)
            source.backup(copy)
        draft.replace(target)
    except (OSError, sqlite3.Error) as error:
        with suppress(OSError):
            draft.unlink()
        raise StoreError(
            f"{target}: the backup failed ({error}); check the folder and its free space"
        ) from None
    return target
