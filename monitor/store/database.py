"""Connections and transactions."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from sqlalchemy import URL, Connection, Engine, create_engine, event, func, make_url, select
from sqlalchemy.exc import ArgumentError, OperationalError, SQLAlchemyError

from monitor.errors import ConfigError, StoreError, UnusableStoreError
from monitor.redact import redact

Session: TypeAlias = Connection
Outage = OperationalError
"""Raised inside a session when the database as a whole fails, and not just one statement."""

BUSY_SECONDS = 15
_WRITE_LOCK = 0x6761_7263_6802  # a PostgreSQL advisory lock
_MENDS = {
    "locked": "another program is holding it; close that program",
    "is full": "free some disk space",
    "no space left": "free some disk space",
    "disk i/o": "check the disk and its free space",
    "unable to open": "check that its folder exists and can be written to",
    "readonly": "check the permissions of the file and its folder",
    "not a database": "point `database` at another file",
    "malformed": "restore it from a backup",
    "connection": "check that the server is up and that `database` is right",
}


class Database:
    def __init__(self, url: str) -> None:
        self.file = Path(url.removeprefix("sqlite:///")).absolute() if url.startswith("sqlite:///") else None
        options: dict[str, Any] = {
            "hide_parameters": True,
            "json_serializer": partial(json.dumps, allow_nan=False),
        }
        self.engine = _sqlite(self.file, options) if self.file else _postgresql(url, options)
        address = self.engine.url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)
        self.label = str(self.file or address)

    def close(self) -> None:
        self.engine.dispose()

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
                    session.execute(select(func.pg_advisory_xact_lock(_WRITE_LOCK)))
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


def _sqlite(file: Path, options: dict[str, Any]) -> Engine:
    # Left to itself the driver opens no transaction for reads or DDL, so BEGIN is issued here.
    arguments = {"timeout": BUSY_SECONDS, "isolation_level": None}
    engine = create_engine(
        URL.create("sqlite", database=str(file)), connect_args=arguments, max_overflow=-1, **options
    )

    @event.listens_for(engine, "begin")
    def begin(session: Session) -> None:
        wanted = session.get_execution_options()
        if wanted.get("writing"):
            session.exec_driver_sql(f"PRAGMA foreign_keys = {int(wanted['foreign_keys'])}")
        # In WAL mode, a reader that turns writer fails at once if another writer got in between.
        session.exec_driver_sql("BEGIN IMMEDIATE" if wanted.get("writing") else "BEGIN")

    return engine


def _postgresql(text: str, options: dict[str, Any]) -> Engine:
    try:
        url = make_url(text)
        if url.get_backend_name() not in ("postgresql", "postgres") or "@" in (url.host or ""):
            raise ValueError
    except (ArgumentError, ValueError):
        raise ConfigError(
            'database: give "sqlite:///monitor.db", or "postgresql://user:password@host/name" '
            "with any special characters of the password percent-encoded"
        ) from None
    patience = {"connect_timeout": "10", "keepalives_idle": "30", "tcp_user_timeout": "60000"}
    # The server, too, must notice a daemon whose host has died, or its locks would stay held for hours.
    patience["options"] = "-c tcp_keepalives_idle=20 -c tcp_keepalives_interval=5 -c tcp_keepalives_count=3"
    url = url.set(drivername="postgresql+psycopg", query={**patience, **url.query})
    try:
        return create_engine(url, pool_pre_ping=True, max_overflow=-1, **options)
    except ImportError:
        raise ConfigError('database: PostgreSQL needs its driver; install the extra "postgres"') from None
