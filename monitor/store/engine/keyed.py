"""Statements about many keys at once, such as the ids of a batch's instruments.

Each is built once for each kind of database, since building one takes longer than running it for a small book.
With no keys the database is not asked at all.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json
from sqlalchemy import (
    ARRAY,
    ColumnElement,
    Date,
    Delete,
    Double,
    Executable,
    FromClause,
    Integer,
    Row,
    Select,
    Text,
    Update,
    any_,
    bindparam,
    func,
    literal_column,
    select,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from monitor.store.database import Session

_TYPES: dict[type, Any] = {int: Integer, float: Double, str: Text, date: Date}


class Keyed:
    """A statement that takes all its keys in one go. `among` and `given` make one."""

    def __init__(
        self, build: Callable[[bool], Executable], bind: Callable[[bool, list[Any]], dict[str, Any]]
    ) -> None:
        """``build`` gives the statement, and ``bind`` the parameters for some keys. Both are told if it is SQLite."""
        self._build = cache(build)
        self._bind = bind

    def _call(self, session: Session, keys: list[Any]) -> tuple[Executable, dict[str, Any]]:
        is_sqlite = session.dialect.name == "sqlite"
        return self._build(is_sqlite), self._bind(is_sqlite, keys)

    def rows(self, session: Session, keys: Iterable[Any]) -> Sequence[Row[*tuple[Any, ...]]]:
        """The rows that the query finds for these keys."""
        keys = list(keys)
        return session.execute(*self._call(session, keys)).all() if keys else []

    def run(self, session: Session, keys: Iterable[Any], **values: Any) -> None:
        """Insert, update or delete for these keys. ``values`` are columns to set, or further parameters."""
        if keys := list(keys):
            statement, parameters = self._call(session, keys)
            session.execute(statement, parameters | values)

    def arrays(
        self, session: Session, keys: Iterable[Any], kinds: Sequence[str]
    ) -> dict[int, list[NDArray[Any]]]:
        """The query's other columns as these NumPy types, for each value of its first, in order of its second."""
        if not (keys := list(keys)):
            return {}
        row_type = np.dtype([(f"c{place}", kind) for place, kind in enumerate(("i8", *kinds))])
        with session.execute(*self._call(session, keys)) as result:
            rows = np.fromiter(result.cursor, row_type)  # type: ignore[call-overload]
        order = np.lexsort((rows["c1"], rows["c0"]))
        owners, *columns = (rows[name][order] for name in row_type.names or ())
        distinct, starts = np.unique(owners, return_index=True)
        stops = [*starts[1:].tolist(), len(owners)]
        return {
            owner: [column[start:stop] for column in columns]
            for owner, start, stop in zip(distinct.tolist(), starts.tolist(), stops, strict=False)
        }


def among(column: ColumnElement[Any], statement: Select[*tuple[Any, ...]] | Update | Delete) -> Keyed:
    """The statement, for the rows whose ``column`` holds one of the keys.

    All keys go in one parameter, since a parameter for each costs more than reading its row.
    """

    def build(is_sqlite: bool) -> Executable:
        if is_sqlite:
            listed = func.json_each(bindparam("keys", type_=Text)).table_valued("value")
            return statement.where(column.in_(select(listed)))
        return statement.where(column == any_(bindparam("keys", type_=ARRAY(column.type))))

    return Keyed(build, lambda is_sqlite, keys: {"keys": json.dumps(keys) if is_sqlite else keys})


def given(**columns: type) -> Callable[[Callable[[FromClause], Executable]], Keyed]:
    """Decorates a function that builds a statement from a table with these columns. Each key is one of its rows.

    By joining that table, one query can ask something else of each instrument, such as its days from its own date on.
    """

    def table(is_sqlite: bool) -> FromClause:
        if is_sqlite:
            listed = func.json_each(bindparam("keys", type_=Text)).table_valued("value")
            cells = (
                func.json_extract(listed.c.value, literal_column(f"'$[{place}]'")).label(name)
                for place, name in enumerate(columns)
            )
            # A limit keeps SQLite from parsing the cells again for each row that they are joined to.
            return select(*cells).limit(literal_column("-1")).subquery()
        arrays = (bindparam(f"keys_{name}", type_=ARRAY(_TYPES[kind])) for name, kind in columns.items())
        return func.unnest(*arrays).table_valued(*columns).render_derived()

    def bind(is_sqlite: bool, keys: list[Sequence[Any]]) -> dict[str, Any]:
        if is_sqlite:
            return {"keys": to_json(keys).decode()}
        by_column = zip(*keys, strict=True)
        return {f"keys_{name}": list(values) for name, values in zip(columns, by_column, strict=True)}

    return lambda build: Keyed(lambda is_sqlite: build(table(is_sqlite)), bind)


class ForNumpy(FunctionElement[Any]):
    """A column of dates in the form that NumPy reads fastest: SQLite's text, or else the days since 1970."""

    inherit_cache = True


@compiles(ForNumpy)
def _for_numpy(element: ForNumpy, compiler: SQLCompiler, **options: Any) -> str:
    dates = compiler.process(element.clauses, **options)
    return dates if compiler.dialect.name == "sqlite" else f"{dates} - DATE '1970-01-01'"
