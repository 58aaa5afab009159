"""Write and choose many rows at the driver's speed."""

import json
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ARRAY, ColumnElement, Integer, Table, any_, func, literal, select

from monitor.records import plain
from monitor.store import postgresql
from monitor.store.database import Session

_VALUES_AT_ONCE = 990  # the oldest SQLite takes 999 in a statement


def insert_rows(session: Session, table: Table, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Values go to the driver as they are: dates as ISO text, JSON as text, None for what is missing."""
    target = f"{table.name} ({', '.join(map(session.dialect.identifier_preparer.quote, names))})"
    if session.dialect.name != "sqlite":
        postgresql.copy_rows(session, target, rows)
        return
    # Several rows to a statement take half the time of one.
    marks, size, values = f"({', '.join('?' * len(names))})", len(names), chain.from_iterable(rows)
    full = _VALUES_AT_ONCE // size * size
    groups = list(iter(lambda: tuple(islice(values, full)), ()))
    for same in filter(None, (groups[:-1], groups[-1:])):
        session.exec_driver_sql(
            f"INSERT INTO {target} VALUES {', '.join([marks] * (len(same[0]) // size))}", same
        )


def among(session: Session, column: ColumnElement[int], ids: Iterable[int]) -> ColumnElement[bool]:
    """``column IN ids``, with all the ids in one parameter. A parameter for each costs more than reading its row."""
    if session.dialect.name == "sqlite":
        return column.in_(select(func.json_each(json.dumps(list(ids))).table_valued("value")))
    return column == any_(literal(list(ids), ARRAY(Integer)))


def cells(column: NDArray[Any]) -> list[Any]:
    """As `insert_rows` takes them."""
    if column.dtype.kind != "M":
        return plain(column)
    distinct, which = np.unique(column, return_inverse=True)
    return plain(distinct.astype(str).astype(object)[which])
