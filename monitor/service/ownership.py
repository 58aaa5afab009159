"""Which config an instrument belongs to. Several configs may share a database."""

import os
from pathlib import Path

from monitor.config.settings import Config
from monitor.paths import seen_from
from monitor.store.database import Database
from monitor.store.schema import storable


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
    owner: str = storable(seen_from(database.file.parent.resolve(), path) if database.file else path)
    return owner


def _path_of(owner: str, database: Database) -> str:
    return os.path.normpath(database.file.parent.resolve() / owner) if database.file else owner
