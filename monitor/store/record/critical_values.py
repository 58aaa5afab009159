"""The copy of the critical values that sits beside the results which cite them."""

from collections.abc import Iterable

from sqlalchemy import select

from monitor.store import schema
from monitor.store.database import Session
from monitor.store.engine.bulk import insert_rows


def loaded_names(session: Session) -> set[str]:
    return set(session.scalars(select(schema.critical_values.c.name).distinct()))


def load(session: Session, rows: Iterable[tuple[str, int, float, float]]) -> None:
    insert_rows(session, schema.critical_values, ["name", "r", "significance", "value"], rows)
