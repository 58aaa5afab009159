"""Hold writes back, so that a batch of instruments costs a few statements, and not a few for each.

Whatever is held is written before any other statement runs, so a session always reads its own writes.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from sqlalchemy import NestedTransaction, Table, bindparam, event, insert, update
from sqlalchemy.exc import StatementError

from monitor.records import Row
from monitor.store.database import Outage, Session
from monitor.store.schema import metadata

_ORDER = {table: place for place, table in enumerate(metadata.sorted_tables)}


class Refused(Exception):
    """The database refused a write that was held back. Whose it was is not known."""


class Writer(NamedTuple):
    """Items with the same writer go to one call of ``write``, in order, after those of the tables it refers to."""

    table: Table
    write: Callable[[Session, Table, list[Any]], None]


class _Held:
    def __init__(self, session: Session) -> None:
        self.session, self.is_busy = session, False
        self.items: list[tuple[Writer, Any]] = []
        self.mark: int | None = None
        """Inside a savepoint, how many of the items are from before it."""
        self.nested: NestedTransaction | None = None

    def flush(self, *_: object) -> None:
        if self.is_busy:
            return
        self.is_busy = True
        try:
            if self.mark is not None and not self.nested:
                self._write(self.mark)
                self.mark, self.nested = 0, self.session.begin_nested()
            self._write(len(self.items))
        except Outage:
            raise
        except (StatementError, ValueError, OverflowError) as error:
            raise Refused from error
        finally:
            self.is_busy = False

    def _write(self, count: int) -> None:
        groups = defaultdict(list)
        for writer, item in self.items[:count]:
            groups[writer].append(item)
        del self.items[:count]
        for writer in sorted(groups, key=lambda writer: _ORDER[writer.table]):
            writer.write(self.session, writer.table, groups[writer])

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """The database hears of it only if a statement runs inside."""
        self.mark = len(self.items)
        try:
            yield
        except Exception:
            del self.items[self.mark :]
            self._leave(NestedTransaction.rollback)
            raise
        self._leave(NestedTransaction.commit)

    def _leave(self, end: Callable[[NestedTransaction], None]) -> None:
        nested, self.nested, self.mark = self.nested, None, None
        if nested:
            end(nested)


def _held(session: Session) -> _Held | None:
    return session.get_execution_options().get("held")


@contextmanager
def deferring(session: Session) -> Iterator[None]:
    """For the whole of a transaction, which must be rolled back if this raises `Refused`."""
    held = _Held(session)
    event.listen(session.execution_options(held=held), "before_execute", held.flush)
    yield
    held.flush()


@contextmanager
def savepoint(session: Session) -> Iterator[None]:
    """An error inside undoes what was written inside, and no more. They cannot be nested."""
    held = _held(session)
    with held.savepoint() if held else session.begin_nested():
        yield


def submit(session: Session, writer: Writer, item: Any) -> None:
    if held := _held(session):
        held.items.append((writer, item))
    else:
        writer.write(session, writer.table, [item])


def add_row(session: Session, table: Table, row: Row) -> None:
    """All rows for one table must have the same keys."""
    submit(session, Writer(table, _insert), row)


def change_row(session: Session, table: Table, key: object, values: Row) -> None:
    """Of a row that is in the database already."""
    submit(session, Writer(table, _update), (key, values))


def _insert(session: Session, table: Table, rows: list[Row]) -> None:
    session.execute(insert(table), rows)


def _update(session: Session, table: Table, changes: list[tuple[object, Row]]) -> None:
    merged: dict[object, Row] = defaultdict(dict)
    for key, values in changes:
        merged[key] |= values
    by_columns = defaultdict(list)
    for key, values in merged.items():
        by_columns[frozenset(values)].append({"key": key, **values})
    for rows in by_columns.values():
        session.execute(update(table).where(table.c.id == bindparam("key")), rows)
