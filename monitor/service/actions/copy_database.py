"""Move to another database, with all that is stored."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import NamedTuple

from monitor.config.base import SQLITE
from monitor.errors import ConfigError, InputError, StoreError
from monitor.records import Actor
from monitor.redact import remember
from monitor.service.notify.audience import notice_restore
from monitor.service.ownership import owner_in_copy
from monitor.store.audit import trail
from monitor.store.database import Database, Session
from monitor.store.engine.locks import try_lock
from monitor.store.migrate import stored_revision, upgrade
from monitor.store.upkeep.copy import copy_tables, holds_data

_FORMS = (
    'give the target as "sqlite:///copy.db", or "postgresql://user:password@host/name" '
    "with any special characters of the password percent-encoded"
)


class Copied(NamedTuple):
    target: str
    """Its address, without the password."""
    counts: dict[str, int]


def copy_database(source: Database, url: str, actor: Actor) -> Copied:
    """The target gets all of the rows or none. A relative path starts at the working directory."""
    with closing(_target(url.strip())) as target:
        if _is_same(source, target):
            raise InputError(f"{target.label} is the config's own database; name another to copy it to")
        with _between_cycles(source):
            # Before the migration, so that a target that is refused is also untouched.
            if stored_revision(target):
                with target.reading() as session:
                    _must_be_empty(target, session)
            upgrade(target)
            notice_restore(source, actor.at)  # the copy has no journal, so it could not notice one
            with _between_cycles(target), target.writing() as session:
                _must_be_empty(target, session)
                counts = copy_tables(source, target, session, partial(owner_in_copy, source, target))
                subject = f"{sum(counts.values()):,} rows from {source.label} to {target.label}"
                trail.add(session, actor, "copy", None, subject)
            try:
                with source.writing() as session:
                    trail.add(session, actor, "copy", None, subject)
            except StoreError as error:
                raise StoreError(
                    f"the copy in {target.label} is whole, but the source's trail has no line for it: {error}"
                ) from None
    return Copied(target.label, counts)


def _target(url: str) -> Database:
    """No error quotes the URL."""
    remember(url)
    if url.startswith(SQLITE):
        if (path := url.removeprefix(SQLITE)) in ("", ":memory:"):
            raise InputError(_FORMS)
        return Database(SQLITE + os.path.expanduser(path))  # noqa: PTH111 (never raises)
    # After a bare @ in the password, the rest of it would be shown as the host or the database's name.
    if url.partition("://")[2].partition(":")[2].count("@") > 1:
        raise InputError(_FORMS)
    if not url.startswith(("postgresql://", "postgresql+psycopg://", "postgres://")):
        raise InputError(_FORMS)
    try:
        return Database(url)
    except ConfigError as error:
        raise InputError(str(error).removeprefix("database: ")) from None


def _is_same(source: Database, target: Database) -> bool:
    """A server under another name is refused later, since it holds data or its cycle lock is taken."""
    if source.file and target.file and os.path.exists(target.file):  # noqa: PTH110 (never raises)
        return source.file.samefile(target.file)
    return source.engine.url == target.engine.url


@contextmanager
def _between_cycles(database: Database) -> Iterator[None]:
    with try_lock(database, "cycle") as lease:
        if not lease:
            raise StoreError(f"a cycle is running on {database.label}; try again when it has ended")
        yield


def _must_be_empty(target: Database, session: Session) -> None:
    if holds_data(session):
        raise InputError(f"{target.label} already holds garch-monitor's data; name a new or empty database")
