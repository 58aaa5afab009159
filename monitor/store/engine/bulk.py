"""Write the rows of many instruments with one statement."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    Table,
    Text,
    bindparam,
    insert,
    update,
)

from monitor.records import Row, plain
from monitor.store.database import Session
from monitor.store.engine import postgresql
from monitor.store.schema import storable

_VALUES_AT_ONCE = 990  # the oldest SQLite takes 999 in a statement


def add(session: Session, table: Table, rows: Sequence[Row]) -> None:
    """Insert rows that all have the same keys. With no rows it does nothing."""
    if rows:
        session.execute(insert(table), rows)


def change(session: Session, table: Table, rows: Sequence[Row]) -> None:
    """Update the rows that have these primary keys. All give the same columns."""
    if rows:
        keys = table.primary_key.columns.keys()
        statement = update(table).where(*(table.c[key] == bindparam(f"key_{key}") for key in keys))
        renamed = {key: f"key_{key}" for key in keys}
        session.execute(
            statement, [{renamed.get(name, name): value for name, value in row.items()} for row in rows]
        )


def insert_rows(session: Session, table: Table, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Values go to the driver as they are: dates as ISO text, JSON as text, None for what is missing."""
    # Free text is never part of a key, so the longest tables, which have no other text, are spared this step.
    columns = [table.c[name] for name in names]
    if places := [
        place
        for place, column in enumerate(columns)
        if isinstance(column.type, Text) and not column.primary_key
    ]:
        rows = _with_storable_text(rows, places)
    target = f"{table.name} ({', '.join(map(session.dialect.identifier_preparer.quote, names))})"
    if session.dialect.name != "sqlite":
        postgresql.copy_rows(session, target, rows)
        return
    # Several rows to a statement take half the time of one.
    size = len(names)
    marks = f"({', '.join('?' * size)})"
    values = chain.from_iterable(rows)
    groups = list(iter(lambda: tuple(islice(values, _VALUES_AT_ONCE // size * size)), ()))
    for same in filter(None, (groups[:-1], groups[-1:])):
        session.exec_driver_sql(
            f"INSERT INTO {target} VALUES {', '.join([marks] * (len(same[0]) // size))}", same
        )


def _with_storable_text(rows: Iterable[Sequence[Any]], places: Sequence[int]) -> Iterator[list[Any]]:
    """Does for the values at these places what their column's type does in any other statement."""
    for row in map(list, rows):
        for place in places:
            row[place] = storable(row[place])
        yield row


def cells(column: NDArray[Any]) -> list[Any]:
    """A NumPy column as the list of values that `insert_rows` takes."""
    if column.dtype.kind != "M":
        return plain(column)
    distinct, which = np.unique(column, return_inverse=True)
    return plain(distinct.astype(str).astype(object)[which])


def moment(session: Session, time: datetime) -> str:
    """A point in time as the text that `insert_rows` takes for it."""
    return time.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S.%f") + (
        "" if session.dialect.name == "sqlite" else "Z"
    )
