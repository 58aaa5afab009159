"""Copy every declared table to another database, and check the copy."""

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from itertools import islice, zip_longest
from typing import Any

from sqlalchemy import Column, Table, Text, delete, func, insert, inspect, literal, select

from monitor.errors import StoreError
from monitor.records import Row
from monitor.store.database import Database, Session
from monitor.store.schema import (
    completed_days,
    critical_values,
    cycles,
    instruments,
    lineage,
    metadata,
    mornings,
)

ROWS_AT_ONCE = 2000
_SET_UP = (critical_values, lineage)  # these have rows in a database that nobody has used

Changes = Mapping[Column[Any], Callable[[Any], Any]]


def holds_data(session: Session) -> bool:
    """It may have any schema, or none."""
    present = inspect(session).get_table_names()
    return any(
        session.scalar(select(literal(1)).select_from(table).limit(1))
        for table in metadata.sorted_tables
        if table.name in present and table not in _SET_UP
    )


def copy_tables(
    source: Database, target: Database, writing: Session, new_owner: Callable[[str], str]
) -> dict[str, int]:
    """Fill the target from one snapshot, in the caller's transaction. Gives each table's count of rows."""
    changes: Changes = {
        lineage.c.place: lambda _: None,  # with the source's place, the copy would be taken for a restore
        instruments.c.owner: new_owner,
        **{table.c.owner: new_owner for table in (cycles, completed_days, mornings)},
    }
    for table in _SET_UP:
        writing.execute(delete(table))
    with source.reading() as snapshot:
        counts = {}
        for table in metadata.sorted_tables:
            with target.explained(), closing(_rows(source, snapshot, table, changes)) as rows:
                while batch := list(islice(rows, ROWS_AT_ONCE)):
                    writing.execute(insert(table), batch)
                _continue_ids(writing, table)
        for table in metadata.sorted_tables:
            with (
                closing(_rows(source, snapshot, table, changes)) as ours,
                closing(_rows(target, writing, table, {})) as theirs,
            ):
                counts[table.name] = _compare(table, ours, theirs)
    return counts


def _rows(database: Database, session: Session, table: Table, changes: Changes) -> Generator[Row, None, None]:
    """In the order of the key. Text is sorted by its bytes, which is the same on every database."""
    by_bytes = "BINARY" if database.file else "C"
    order = [
        column.collate(by_bytes) if isinstance(column.type, Text) else column for column in table.primary_key
    ]
    order.sort(
        key=lambda column: "owner" in str(column)
    )  # the copy renames owners, which may change their order
    query = select(table).order_by(*order).execution_options(yield_per=ROWS_AT_ONCE)
    names = table.c.keys()
    changed = {column.name: change for column, change in changes.items() if column.table is table}
    with database.explained(), session.execute(query) as found:
        for values in found:
            row = dict(zip(names, values, strict=True))
            for name, change in changed.items():
                row[name] = row[name] and change(row[name])
            yield row


def _continue_ids(session: Session, table: Table) -> None:
    """SQLite goes on from the highest id by itself."""
    if session.dialect.name == "postgresql" and (column := table.autoincrement_column) is not None:
        sequence = func.pg_get_serial_sequence(table.name, column.name)
        session.execute(select(func.setval(sequence, func.coalesce(func.max(column), 0) + 1, False)))


def _compare(table: Table, ours: Iterator[Row], theirs: Iterator[Row]) -> int:
    count = 0
    for count, (original, copied) in enumerate(zip_longest(ours, theirs), 1):
        if original != copied:
            names = (
                [name for name in original if original[name] != copied[name]] if original and copied else []
            )
            raise StoreError(
                f"row {count} of the table {table.name} differs in the copy"
                + (f", in {', '.join(names)}" if names else "")
                + ", so nothing was copied; check that row, and any triggers in the target"
            )
    return count
