"""Write many rows at the driver's speed."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Table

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


def cells(column: NDArray[Any]) -> list[Any]:
    """As `insert_rows` takes them."""
    if column.dtype.kind != "M":
        return plain(column)
    distinct, which = np.unique(column, return_inverse=True)
    return plain(distinct.astype(str).astype(object)[which])
