"""A database as rows by table, which either engine can load."""

import json
import lzma
from contextlib import closing
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import JSON, Column, Connection, Date, DateTime, MetaData, Table, delete, func, insert, select

from monitor.store.database import Database
from monitor.store.migrate import upgrade

VERSION_TABLE = "garch_monitor_version"


def dump(url: str) -> dict[str, Any]:
    """The schema's revision and every row. It reads the tables that it finds, and migrates nothing."""
    with closing(Database(url)) as database, database.reading() as session:
        tables = {table.name: _rows(session, table) for table in _tables(session)}
    (version,) = tables.pop(VERSION_TABLE)
    return {"schema": version["version_num"], "tables": tables}


def load(url: str, dumped: dict[str, Any]) -> None:
    """Migrate an empty database to the dump's schema and no further, and fill it."""
    with closing(Database(url)) as database:
        upgrade(database, dumped["schema"])
        with database.writing() as session:
            for table in _tables(session):
                if table.name != VERSION_TABLE and (rows := dumped["tables"][table.name]):
                    _fill(session, table, rows)


def write(path: Path, data: Any) -> None:
    """As JSON. The ending .xz compresses it: unlike gzip, xz finds a figure that is repeated far apart."""
    text = json.dumps(data, indent=1, allow_nan=False).encode() + b"\n"
    path.write_bytes(lzma.compress(text) if path.suffix == ".xz" else text)


def read(path: Path) -> Any:
    return json.loads(lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes())


def iso(value: date) -> str:
    """SQLite gives a time without its zone, which is UTC."""
    if isinstance(value, datetime):
        value = value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
    return value.isoformat()


def _tables(session: Connection) -> list[Table]:
    """Each comes after those that it refers to."""
    metadata = MetaData()
    metadata.reflect(session)
    return metadata.sorted_tables


def _rows(session: Connection, table: Table) -> list[dict[str, Any]]:
    return [
        {str(name): iso(value) if isinstance(value, date) else value for name, value in row.items()}
        for row in session.execute(select(table).order_by(*table.primary_key)).mappings()
    ]


def _fill(session: Connection, table: Table, rows: list[dict[str, Any]]) -> None:
    for column in table.columns:
        if isinstance(column.type, JSON):
            column.type = JSON(none_as_null=True)
    if session.scalar(select(func.count()).select_from(table)):  # a migration has put rows there
        session.execute(delete(table))
    session.execute(
        insert(table), [{name: _typed(table.c[name], value) for name, value in row.items()} for row in rows]
    )
    # Rows that bring their own ids leave a sequence at 1, and the next new row would collide.
    if session.dialect.name == "postgresql" and (serial := table.autoincrement_column) is not None:
        sequence = func.pg_get_serial_sequence(table.name, serial.name)
        session.execute(select(func.setval(sequence, func.max(serial))))


def _typed(column: Column[Any], value: Any) -> Any:
    if value is not None and isinstance(column.type, DateTime):
        return datetime.fromisoformat(value)
    if value is not None and isinstance(column.type, Date):
        return date.fromisoformat(value)
    return value
