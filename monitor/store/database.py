"""Connections and transactions."""

import json
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from pydantic_core import from_json
from sqlalchemy import URL, Connection, Engine, create_engine, event
from sqlalchemy.exc import OperationalError, SQLAlchemyError, StatementError
from sqlalchemy.pool import QueuePool

from monitor.errors import RefusedError, StoreError, UnusableStoreError
from monitor.redact import redact
from monitor.store.engine import advisory, postgresql

Session: TypeAlias = Connection

BUSY_SECONDS = 15
OLDEST_SQLITE = (3, 34)  # as in RHEL 9; 3.26 runs our queries, but loses rows of an outer join
_WRITE_LOCK = 0x6761_7263_6802  # a PostgreSQL advisory lock
_MENDS = {
    "locked": "another program is holding it; close that program",
    "lock timeout": "another session is holding a lock; find it in pg_locks, and end it",
    "certificate": "check sslrootcert, sslcert and sslkey, and that this user can read those files or ~/.postgresql",
    "permission denied": "grant this user the right to create and write to the tables",
    "read-only": "connect to the primary, as a user that may write",
    "is full": "free some disk space",
    "no space left": "free some disk space",
    "disk i/o": "check the disk and its free space",
    "unable to open": "check that its folder exists and can be written to",
    "readonly": "check the owner and the permissions of the file and its folder",
    "not a database": "point `database` at another file",
    "malformed": "restore it from a backup",
    "connection": "check that the server is up and that `database` is right",
}


class Database:
    def __init__(self, url: str) -> None:
        self.file = Path(url.removeprefix("sqlite:///")).absolute() if url.startswith("sqlite:///") else None
        options: dict[str, Any] = {
            "hide_parameters": True,
            "json_serializer": _write_json,
            "json_deserializer": _read_json,
        }
        self.engine = (
            _sqlite(self.file, options) if self.file else postgresql.engine(url, options, BUSY_SECONDS)
        )
        address = self.engine.url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)
        self.label = str(self.file or address)
        self._local = threading.local()

    @property
    def fences(self) -> list[Callable[[Session], bool]]:
        """For each lock that this thread has taken, a check that it still holds it. Every write makes them first."""
        return vars(self._local).setdefault("fences", [])  # type: ignore[no-any-return]

    def close(self) -> None:
        self.engine.dispose()

    def disconnect(self) -> bool:
        """Close every connection, unless one is in use. The next question opens another."""
        if isinstance(pool := self.engine.pool, QueuePool) and not pool.checkedout():
            self.engine.dispose()
            return True
        return False

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """One consistent view, which never waits for a writer."""
        with self.explained(), self.engine.connect() as session:
            if not self.file:
                session.execution_options(isolation_level="REPEATABLE READ")
            yield session

    @contextmanager
    def writing(self, *, foreign_keys: bool = True) -> Iterator[Session]:
        """One transaction. Writers take turns, so what it reads stays true until it commits."""
        with self.explained(), self.engine.connect() as session:
            with session.execution_options(writing=True, foreign_keys=foreign_keys).begin():
                if not self.file:
                    advisory.wait_for(session, _WRITE_LOCK)
                if not all(holds(session) for holds in self.fences):
                    raise StoreError(
                        f"database {self.label}: this process has lost its lock, so it writes nothing more"
                    )
                yield session
            if not foreign_keys:
                session.invalidate()

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except SQLAlchemyError as error:
            cause = str(getattr(error, "orig", None) or error).strip().splitlines()[0]
            mend = next((f"; {mend}" for sign, mend in _MENDS.items() if sign in cause.lower()), "")
            kind = UnusableStoreError if "not a database" in cause else StoreError
            raise kind(redact(f"database {self.label}: {cause}{mend}")) from None


@contextmanager
def refusals() -> Iterator[None]:
    """Within a transaction: raise `RefusedError` if a row is at fault, and not the database as a whole."""
    try:
        yield
    except OperationalError:
        raise
    except (StatementError, ValueError, OverflowError) as error:
        cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
        raise RefusedError(
            f"the database refused its rows ({cause}); try `garch-monitor instrument rebuild`"
        ) from error


class JsonText(str):
    """A value for a JSON column that is JSON already."""


def _write_json(value: Any, **options: Any) -> str:
    return str(value) if isinstance(value, JsonText) else json.dumps(value, allow_nan=False, **options)


def _read_json(text: str | bytes) -> Any:
    try:
        return from_json(text)
    except ValueError:  # the quick parser refuses half a surrogate pair, which a file's name can have
        return json.loads(text)


def _sqlite_lack() -> str | None:
    """What makes this Python's SQLite unfit for us, if anything does."""
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        return f"is older than {'.'.join(map(str, OLDEST_SQLITE))}"
    with closing(sqlite3.connect(":memory:")) as connection:
        try:
            connection.execute("SELECT json('1')")
        except sqlite3.OperationalError:
            return "was built without its JSON functions"  # they were optional before 3.38
    return None


def _sqlite(file: Path, options: dict[str, Any]) -> Engine:
    if lack := _sqlite_lack():
        raise UnusableStoreError(
            f"database {file}: this Python has SQLite {sqlite3.sqlite_version}, which {lack}; "
            "use a Python with a newer SQLite, or set `database` to PostgreSQL"
        )
    # Left to itself the driver opens no transaction for reads or DDL, so BEGIN is issued here.
    arguments = {"timeout": BUSY_SECONDS, "isolation_level": None}
    engine = create_engine(
        URL.create("sqlite", database=str(file)), connect_args=arguments, max_overflow=-1, **options
    )

    @event.listens_for(engine, "begin")
    def begin(session: Session) -> None:
        wanted = session.get_execution_options()
        if wanted.get("writing"):
            session.exec_driver_sql(
                "PRAGMA cache_size = -32000"
            )  # in kB; a batch touches a page for each row
            session.exec_driver_sql(f"PRAGMA foreign_keys = {int(wanted['foreign_keys'])}")
        # In WAL mode, a reader that turns writer fails at once if another writer got in between.
        session.exec_driver_sql("BEGIN IMMEDIATE" if wanted.get("writing") else "BEGIN")

    return engine
