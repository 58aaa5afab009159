"""Write many rows at the driver's speed."""

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any

import numpy as np
from sqlalchemy import Table

from monitor.records import plain
from monitor.store.database import Session


def insert_rows(
    session: Session, table: Table, names: Sequence[str], rows: Iterable[tuple[Any, ...]]
) -> None:
    """Values go to the driver as they are: dates as ISO text, JSON as text, None for what is missing."""
    quote = session.dialect.identifier_preparer.quote
    marks = ", ".join(["?" if session.dialect.name == "sqlite" else "%s"] * len(names))
    if batch := list(rows):
        session.exec_driver_sql(
            f"INSERT INTO {table.name} ({', '.join(map(quote, names))}) VALUES ({marks})", batch
        )


def insert_columns(session: Session, table: Table, columns: dict[str, Any]) -> None:
    """Each column is an array, a list, or one value for all rows."""
    insert_rows(session, table, list(columns), zip(*map(_cells, columns.values()), strict=False))


def _cells(column: Any) -> Iterable[Any]:
    if isinstance(column, np.ndarray):
        return plain(column.astype(str) if column.dtype.kind == "M" else column)
    return column if isinstance(column, list) else repeat(column)
