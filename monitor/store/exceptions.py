"""The register of exceptions, and people's explanations of them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple, cast

from sqlalchemy import ColumnElement, Table, bindparam, delete, func, insert, select, tuple_

from monitor.records import REPORTED, Actor, Breach, ExceptionRow, Row
from monitor.store.bulk import among
from monitor.store.database import Session
from monitor.store.deferred import Writer, submit
from monitor.store.schema import exceptions, explanations, instruments

IS_ACTIVE = func.substr(exceptions.c.model, 1, len(REPORTED)) != REPORTED
_EXPLAINED = (explanations.c.instrument_id == exceptions.c.instrument_id) & (
    explanations.c.date == exceptions.c.date
)
_ROWS = select(
    instruments.c.name.label("instrument"),
    *exceptions.c["date", "model", "level", "loss", "var", "es"],
    instruments.c.units,
    exceptions.c.flags,
    *explanations.c["explanation", "explained_by", "explained_at"],
).select_from(exceptions.join(instruments).outerjoin(explanations, _EXPLAINED))


@dataclass(frozen=True)
class ExceptionFilter:
    """No ``instruments`` means all that are monitored."""

    instruments: Sequence[str] = ()
    start: date | None = None
    end: date | None = None
    model: str | None = None
    """A model's name, or "active" for all but the reported ones."""
    explained: bool | None = None
    after: tuple[Any, ...] | None = None
    """The date, instrument and model of the last row of the page before."""
    limit: int | None = None
    offset: int = 0
    newest_first: bool = False


def _of_model(model: str) -> ColumnElement[bool]:
    return IS_ACTIVE if model == "active" else exceptions.c.model == model


class _Replacement(NamedTuple):
    instrument_id: int
    model: str
    after: date
    rows: list[Row]


def replace(
    session: Session, instrument_id: int, model: str, after: date, found: Sequence[Breach], replayed: bool
) -> None:
    """Put these in the place of what is stored of a reported model, or of "active", after that date."""
    rows = [{"instrument_id": instrument_id, "replayed": replayed, **breach._asdict()} for breach in found]
    submit(session, Writer(exceptions, _replace), _Replacement(instrument_id, model, after, rows))


def _replace(session: Session, table: Table, replacements: list[_Replacement]) -> None:
    """Those for different instruments go together."""
    turns: dict[tuple[int, str], list[_Replacement]] = defaultdict(list)
    seen = Counter[tuple[int, str]]()
    for own in replacements:
        turns[seen[own[:2]], own.model].append(own)
        seen[own[:2]] += 1
    for (_, model), together in sorted(turns.items()):
        later = table.c.instrument_id == bindparam("own"), _of_model(model), table.c.date > bindparam("after")
        session.execute(
            delete(table).where(*later), [{"own": own.instrument_id, "after": own.after} for own in together]
        )
        if rows := [row for own in together for row in own.rows]:
            session.execute(insert(table), rows)


def _row(row: Any) -> ExceptionRow:
    return cast(ExceptionRow, {**row, "flags": row["flags"].split()})


def read(session: Session, wanted: ExceptionFilter) -> list[ExceptionRow]:
    query = _ROWS.where(
        instruments.c.name.in_(wanted.instruments) if wanted.instruments else instruments.c.monitored,
        exceptions.c.date.between(wanted.start or date.min, wanted.end or date.max),
    )
    if wanted.model:
        query = query.where(_of_model(wanted.model))
    if wanted.explained is not None:
        query = query.where(explanations.c.date.is_not(None) == wanted.explained)
    key = (exceptions.c.date, instruments.c.name, exceptions.c.model)
    if wanted.after:
        query = query.where(tuple_(*key) > wanted.after)
    query = query.order_by(key[0].desc() if wanted.newest_first else key[0], *key[1:])
    return [_row(row) for row in session.execute(query.limit(wanted.limit).offset(wanted.offset)).mappings()]


def on_the_latest_day(
    session: Session, instrument_ids: Sequence[int]
) -> defaultdict[str, list[ExceptionRow]]:
    """By the instrument's name."""
    query = _ROWS.where(
        among(session, instruments.c.id, instrument_ids), exceptions.c.date == instruments.c.last_date
    )
    found = defaultdict(list)
    for row in session.execute(query.order_by(exceptions.c.model)).mappings():
        found[row["instrument"]].append(_row(row))
    return found


def explain(session: Session, instrument_id: int, day: date, actor: Actor) -> None:
    key = {"instrument_id": instrument_id, "date": day}
    session.execute(delete(explanations).filter_by(**key))
    said = {"explanation": actor.reason, "explained_by": actor.who, "explained_at": actor.at}
    session.execute(insert(explanations), key | said)
