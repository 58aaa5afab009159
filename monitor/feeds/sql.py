"""A query against the user's own database, read like any other table."""

import re
import time
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field, SecretStr
from sqlalchemy import Connection, NullPool, create_engine, make_url, text
from sqlalchemy.exc import OperationalError, SQLAlchemyError

from monitor.config.base import anchor_sqlite
from monitor.errors import FeedError
from monitor.feeds.feed import TableFeed
from monitor.feeds.files.formats.sheets import cell_text
from monitor.feeds.files.grid import Grid
from monitor.feeds.files.layout.date_columns import NoTableError
from monitor.feeds.files.layout.table import find_table
from monitor.feeds.files.read import Reader
from monitor.feeds.http import Pace, Passing

NAME = "the SQL query"
_PACKAGES = {
    "MySQLdb": "the package mysqlclient, or install pymysql and begin the url with mysql+pymysql://",
    "psycopg": 'the extra "postgres"',
    "psycopg2": "the package psycopg2-binary",
    "mysql": "the package mysql-connector-python",
}
# Under other settings the driver cannot read times and intervals, and the server rounds numbers.
# "ISO" leaves the order of day and month, in which the query's own dates are read, as the user has it.
_POSTGRESQL_OUTPUT = ("DateStyle = ISO", "IntervalStyle = postgres", "extra_float_digits = 3")


class SqlSource(TableFeed):
    url: Annotated[SecretStr, AfterValidator(anchor_sqlite)]
    query: str
    params: dict[str, str | int | float | bool | date] = Field(default_factory=dict)
    timeout: float = Field(default=60, gt=0)

    def open(self, start: date | None, now: datetime) -> Reader | None:
        grid = query_grid(self, start)
        try:
            return Reader(find_table(grid, self))
        except NoTableError:
            if len(grid.cells) > 1:
                raise
            return None


def query_grid(source: SqlSource, start: date | None) -> Grid:
    """``:start`` in the query is bound to the first date that is needed. Nothing is ever committed."""
    try:
        url = make_url(source.url.get_secret_value().replace("postgres://", "postgresql://", 1))
        backend = url.get_backend_name()
        if "@" in (url.host or ""):
            raise ValueError
        if backend == "sqlite" and not Path(url.database or "").is_file():
            raise FeedError(f"{NAME}: {url.database}: no such file; check the url")
        defaults: dict[str, dict[str, object]] = {
            "sqlite": {"timeout": source.timeout},
            # Under the encoding SQL_ASCII the driver would give bytes for text.
            "postgresql": {"connect_timeout": max(2, int(source.timeout)), "client_encoding": "utf8"},
        }
        unset = {key: value for key, value in defaults.get(backend, {}).items() if key not in url.query}
        engine = create_engine(url, poolclass=NullPool, hide_parameters=True, connect_args=unset)
    except ImportError as error:
        package = _PACKAGES.get(error.name or "", f"the package that provides {error.name}")
        raise FeedError(f"{NAME}: its driver is not installed; install {package}") from None
    except (SQLAlchemyError, ValueError):
        raise FeedError(
            f'{NAME}: the url is not one that SQLAlchemy knows, such as "postgresql://user@host/name"'
        ) from None
    params = {"start": start or date(1900, 1, 1), **source.params}
    if backend == "sqlite":
        params = {key: str(value) if isinstance(value, date) else value for key, value in params.items()}

    def rows(connection: Connection) -> Iterator[list[str]]:
        # SQLAlchemy takes a name before "::" for no parameter, so PostgreSQL's cast is set apart from it.
        query = re.sub(
            r"(?<![:\w\\]):(\w+)(?=::)",
            lambda own: f"({own[0]})" if own[1] in params else own[0],
            source.query,
        )
        result = connection.execute(text(query), params)
        yield list(result.keys())
        yield from ([cell_text(value) for value in row] for row in result)

    def attempt() -> Grid:
        connected = False
        try:
            with engine.connect() as connection:
                connected = True
                _restrain(connection, source.timeout)
                return Grid.of(NAME, enumerate(rows(connection)), None, {})
        except SQLAlchemyError as error:
            cause = str(getattr(error, "orig", None) or error).strip().splitlines()[0]
            cause = cause.replace(url.password, "***") if url.password else cause
            if isinstance(error, OperationalError) and (not connected or error.connection_invalidated):
                raise Passing(cause) from None
            raise FeedError(f"{NAME}: {cause}; check the query, its params and its timeout") from None

    return Pace().retrying(NAME, attempt)


def _restrain(connection: Connection, timeout: float) -> None:
    """Read only, for a limited time and with exact values, on the databases where we know how to say so."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        for setting in (f"statement_timeout = {max(1, int(1000 * timeout))}", *_POSTGRESQL_OUTPUT):
            connection.exec_driver_sql(f"SET LOCAL {setting}")
    elif connection.dialect.name == "sqlite":
        deadline = time.monotonic() + timeout
        connection.exec_driver_sql("PRAGMA query_only = ON")
        connection.connection.set_progress_handler(lambda: time.monotonic() > deadline, 10_000)
