"""Which config an instrument belongs to. Several configs may share a database."""

import os
from pathlib import Path

from monitor.config.settings import Config
from monitor.store.database import Database


def owner_of(config: Config, database: Database) -> str:
    """The config's path. It is relative to a SQLite database, so that their folder can be moved or copied."""
    path = config.file.path
    return os.path.relpath(path, database.file.parent.resolve()) if database.file else str(path)


def config_of(owner: str | None, database: Database) -> Path | None:
    """That owner's config file, if it is still there."""
    if owner is None:
        return None
    path = database.file.parent.resolve() / owner if database.file else Path(owner)
    return path if os.path.isfile(path) else None  # noqa: PTH113 (never raises)
