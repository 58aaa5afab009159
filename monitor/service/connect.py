"""Open the database, for work or for questions."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path

from monitor.errors import NotFoundError
from monitor.service.specification import method_of
from monitor.stats.goodness_of_fit.critical_values import kn_tables
from monitor.store import critical_values, instruments
from monitor.store.database import Database, Session
from monitor.store.migrate import stored_revision, upgrade


def _upgrade(database: Database) -> Path | None:
    """The register of exceptions is filled in the migration's transaction, so that it never looks empty."""

    def fill_register(session: Session) -> None:
        from monitor.service.stored_outcomes import register_exceptions  # most commands never need it

        for name in instruments.names(session):
            for own in instruments.load(session, [name]).values():
                register_exceptions(session, own, method_of(session, own), date.min, replayed=True)

    return upgrade(database, then=fill_register)


def prepare(database: Database) -> Path | None:
    """Create or migrate the tables, and load the critical values that are new. Gives the backup, if one was taken."""
    copy = _upgrade(database)
    with database.writing() as session:
        loaded = critical_values.loaded_names(session)
        rows = (
            (name, r, level, value)
            for (name, r), table in kn_tables().items()
            if name not in loaded
            for level, value in zip(table.significance.tolist(), table.values.tolist(), strict=True)
        )
        critical_values.load(session, rows)
    return copy


class NothingStoredError(NotFoundError):
    """No cycle has run on this database."""


@contextmanager
def existing(url: str, *, create: bool = False) -> Iterator[Database]:
    """A database that a cycle has run on. Asking a question never creates one."""
    with closing(Database(url)) as database:
        if not create and stored_revision(database) is None:
            raise NothingStoredError(
                f"nothing is stored in {database.label} yet; run `garch-monitor run --once`"
            )
        _upgrade(database)
        yield database
