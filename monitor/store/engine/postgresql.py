"""Connect to PostgreSQL so that no wait is endless or silent, and the user's own options hold."""

import json
import os
import time
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from functools import cache, partial
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError

from monitor.errors import ConfigError

FIRST_COMPLAINT = 5.0  # seconds without an answer; the next comes after twice as long
LONGEST_SILENCE = 1800.0  # one statement of a migration may be slow

_CLIENT = {"connect_timeout": "10", "keepalives_idle": "30", "tcp_user_timeout": "60000"}
# The server, too, must notice a daemon whose host has died, or its locks would stay held for hours.
_SERVER = {"tcp_keepalives_idle": "20", "tcp_keepalives_interval": "5", "tcp_keepalives_count": "3"}
# What is read and written would be wrong without these, so they are set whatever the user or the server says.
_NEEDED = {
    "DateStyle": "ISO",  # the driver reads a time with a zone in no other style
    "extra_float_digits": "3",  # at 0 or less, the server rounds the numbers that it sends
    "array_nulls": "on",
    # At a stricter level, a writer would see the database as it was before it waited for its turn.
    "default_transaction_isolation": "read committed",
}
# A pooler refuses settings in the startup packet, and they would displace the user's. So they are made afterwards.
_SET = """
    SELECT set_config(name, value, false) FROM pg_settings JOIN json_each_text(%s) ON key = name
    WHERE source = 'default' OR name = ANY(%s)
"""


def engine(text: str, options: dict[str, Any], lock_seconds: float) -> Engine:
    try:
        url = make_url(text)
        if url.get_backend_name() not in ("postgresql", "postgres") or "@" in (url.host or ""):
            raise ValueError
    except (ArgumentError, ValueError):
        raise ConfigError(
            'database: give "sqlite:///monitor.db", or "postgresql://user:password@host/name" '
            "with any special characters of the password percent-encoded"
        ) from None
    defaults = {key: value for key, value in _CLIENT.items() if f"PG{key.upper()}" not in os.environ}
    # Under the encoding SQL_ASCII the driver would give bytes for text, and the server refuse escapes in JSON.
    url = url.set(drivername="postgresql+psycopg", query={**defaults, "client_encoding": "utf8", **url.query})
    options = options | {"json_serializer": partial(options["json_serializer"], ensure_ascii=False)}
    try:
        made = create_engine(url, pool_pre_ping=True, max_overflow=-1, **options)
    except ImportError:
        raise ConfigError('database: PostgreSQL needs its driver; install the extra "postgres"') from None

    @event.listens_for(made, "do_connect")
    def connect(_: Any, __: Any, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        connection = _watched_connection().connect(*arguments, **keywords)
        settings = _SERVER | _NEEDED | {"lock_timeout": f"{lock_seconds}s"}
        connection.execute(_SET, [json.dumps(settings), list(_NEEDED)])
        connection.commit()
        return connection

    return made


@cache
def _watched_connection() -> Any:
    import psycopg

    class Watched(psycopg.Connection[Any]):
        """The driver wakes ten times a second while it waits for the server, which is when the time is looked at."""

        def wait(self, gen: Any, *arguments: Any, **keywords: Any) -> Any:
            return super().wait(self._timed(gen), *arguments, **keywords)

        def _timed(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
            since, patience = time.monotonic(), FIRST_COMPLAINT
            try:
                wanted = next(steps)
                while True:
                    if ready := (yield wanted):
                        since, patience = time.monotonic(), FIRST_COMPLAINT
                    elif (waited := time.monotonic() - since) > LONGEST_SILENCE:
                        self.pgconn.finish()
                        raise psycopg.OperationalError(
                            f"the connection gave no answer for {waited:.0f} seconds"
                        )
                    elif waited > patience:
                        patience *= 2
                        import structlog  # commands that only read start sooner without it

                        if structlog.is_configured():
                            structlog.get_logger().warning(
                                "still waiting for the database", seconds=round(waited)
                            )
                    wanted = steps.send(ready)
            except StopIteration as end:
                return end.value

    return Watched


def copy_rows(session: Connection, target: str, rows: Iterable[Sequence[Any]]) -> None:
    """``target`` is a table with its list of columns. However many rows there are, it is one round trip."""
    import psycopg

    statement = f"COPY {target} FROM STDIN"
    try:
        with closing(session.connection.cursor()) as cursor, cursor.copy(statement) as copy:
            for row in rows:
                copy.write_row(row)
    except psycopg.Error as error:
        raise DBAPIError.instance(statement, None, error, psycopg.Error) from None
