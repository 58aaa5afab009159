"""Read more rows than memory should hold."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Select

from monitor.records import Row
from monitor.store.database import Session

_ROWS_AT_ONCE = 1000


def rows_of(session: Session, query: Select[*tuple[Any, ...]]) -> Iterator[Row]:
    """Each row as a dict. The database hands them over a batch at a time."""
    with session.execute(query.execution_options(yield_per=_ROWS_AT_ONCE)) as found:
        names = list(found.keys())
        for values in found:
            yield dict(zip(names, values, strict=True))
