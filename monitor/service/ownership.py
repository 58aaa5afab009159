"""Which config an instrument belongs to. Several configs may share a database."""

import os
from contextlib import suppress
from pathlib import Path

from monitor.config.settings import Config
from monitor.store.database import Database


def owner_of(config: Config, database: Database) -> str:
    """The config's path. It is relative to a SQLite database, so that their folder can be moved or copied."""
    return _owner_at(str(config.file.path), database)


def config_of(owner: str | None, database: Database) -> Path | None:
    """That owner's config file, if it is still there."""
    if owner is None:
        return None
    path = _path_of(owner, database)
    return Path(path) if os.path.isfile(path) else None  # noqa: PTH113 (never raises)


def owner_in_copy(source: Database, target: Database, owner: str) -> str:
    """An owner of the source database, as `owner_of` names the same config for the target."""
    return _owner_at(_path_of(owner, source), target)


def _owner_at(path: str, database: Database) -> str:
    if database.file:
        with suppress(ValueError):  # Windows has no relative path from one drive to another
            return os.path.relpath(path, database.file.parent.resolve())
    return path


def _path_of(owner: str, database: Database) -> str:
    return os.path.normpath(database.file.parent.resolve() / owner) if database.file else owner
