"""Read and write the rows of many instruments with one statement."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json
from sqlalchemy import (
    ARRAY,
    ColumnElement,
    Date,
    Double,
    FromClause,
    Integer,
    Select,
    Table,
    Text,
    any_,
    bindparam,
    func,
    insert,
    literal,
    literal_column,
    select,
    type_coerce,
    update,
)

from monitor.records import Row, plain
from monitor.store.database import Session
from monitor.store.engine import postgresql

_VALUES_AT_ONCE = 990  # the oldest SQLite takes 999 in a statement
_TYPES: dict[type, Any] = {int: Integer, float: Double, str: Text, date: Date}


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


def among(session: Session, column: ColumnElement[Any], keys: Iterable[int | str]) -> ColumnElement[bool]:
    """``column IN keys``, with all the keys in one parameter. A parameter for each costs more than reading its row."""
    if session.dialect.name == "sqlite":
        return column.in_(select(func.json_each(json.dumps(list(keys))).table_valued("value")))
    return column == any_(literal(list(keys), ARRAY(column.type)))


def given(session: Session, columns: Mapping[str, type], rows: Iterable[Sequence[Any]]) -> FromClause:
    """These rows as a table to join, so that one query can ask something else of each instrument."""
    if session.dialect.name == "sqlite":
        listed = func.json_each(to_json(list(rows)).decode()).table_valued("value")
        cells = (func.json_extract(listed.c.value, f"$[{place}]") for place in range(len(columns)))
        table = select(*(cell.label(name) for cell, name in zip(cells, columns, strict=True)))
        # A limit keeps SQLite from parsing the cells again for each row that they are joined to.
        return table.limit(literal_column("-1")).subquery()
    by_column = list(zip(*rows, strict=True)) or [()] * len(columns)
    arrays = (
        literal(list(values), ARRAY(_TYPES[kind]))
        for values, kind in zip(by_column, columns.values(), strict=True)
    )
    return func.unnest(*arrays).table_valued(*columns).render_derived()


def for_numpy(session: Session, dates: ColumnElement[Any]) -> ColumnElement[Any]:
    """A column of dates in the form that NumPy reads fastest: SQLite's text, or the days since 1970."""
    return type_coerce(dates, Text) if session.dialect.name == "sqlite" else dates - literal(date(1970, 1, 1))


def read_arrays(session: Session, query: Select[Any], kinds: Sequence[str]) -> dict[int, list[NDArray[Any]]]:
    """The query's rows as columns of these NumPy types, for each value of its first column, in order of the second."""
    row_type = np.dtype([(f"c{place}", kind) for place, kind in enumerate(("i8", *kinds))])
    with session.execute(query) as result:
        rows = np.fromiter(result.cursor, row_type)  # type: ignore[call-overload]
    order = np.lexsort((rows["c1"], rows["c0"]))
    keys, *columns = (rows[name][order] for name in row_type.names or ())
    distinct, starts = np.unique(keys, return_index=True)
    stops = [*starts[1:].tolist(), len(keys)]
    return {
        key: [column[start:stop] for column in columns]
        for key, start, stop in zip(distinct.tolist(), starts.tolist(), stops, strict=False)
    }


def cells(column: NDArray[Any]) -> list[Any]:
    """As `insert_rows` takes them."""
    if column.dtype.kind != "M":
        return plain(column)
    distinct, which = np.unique(column, return_inverse=True)
    return plain(distinct.astype(str).astype(object)[which])
