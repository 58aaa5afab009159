"""Open the database, for work or for questions."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from monitor.errors import NotFoundError
from monitor.stats.goodness_of_fit.critical_values import kn_tables
from monitor.store.database import Database, Session
from monitor.store.migrate import stored_revision, upgrade
from monitor.store.record import critical_values


def _upgrade(database: Database) -> Path | None:
    """The register of exceptions is put right in the migration's transaction, so that it is never seen wrong."""

    def then(session: Session, revision: str) -> None:
        if revision < "0007":
            from monitor.service.upgraded_register import restore_register  # most commands never need it

            restore_register(session, had_one=revision >= "0005")

    return upgrade(database, then=then)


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
