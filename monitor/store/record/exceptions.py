"""The register of exceptions, and people's explanations of them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, cast

from sqlalchemy import ColumnElement, Executable, FromClause, delete, func, insert, select, tuple_

from monitor.records import (
    REPORTED,
    UNSTORED,
    Actor,
    Breach,
    Changes,
    ExceptionRow,
    Instrument,
    Row,
    is_same_figure,
)
from monitor.store.database import Session
from monitor.store.engine import bulk, keyed
from monitor.store.schema import exceptions, explanations, instruments, specifications

IS_ACTIVE = func.substr(exceptions.c.model, 1, len(REPORTED)) != REPORTED
STANDS = ~exceptions.c.withdrawn
_CHANGING = ("date", "model", "current_loss", "current_var", "withdrawn")
_EXPLAINED = (explanations.c.instrument_id == exceptions.c.instrument_id) & (
    explanations.c.date == exceptions.c.date
)
_ROWS = select(
    instruments.c.name.label("instrument"),
    *exceptions.c["date", "model", "level", "loss", "var", "es"],
    func.coalesce(specifications.c.units, instruments.c.units).label("units"),
    exceptions.c.flags,
    *explanations.c["explanation", "explained_by", "explained_at"],
    exceptions.c.withdrawn,
    exceptions.c.restated_in.label("corrected"),
    *exceptions.c["current_loss", "current_var", "holdings"],
).select_from(
    exceptions.join(instruments)
    .outerjoin(explanations, _EXPLAINED)
    .outerjoin(specifications, specifications.c.id == exceptions.c.specification_id)
)
_ON_THE_LATEST_DAY = keyed.among(
    instruments.c.id,
    _ROWS.where(STANDS, exceptions.c.date == instruments.c.last_date).order_by(exceptions.c.model),
)


@dataclass(frozen=True)
class ExceptionFilter:
    """No ``instruments`` means all that are monitored."""

    instruments: Sequence[str] = ()
    start: date | None = None
    end: date | None = None
    model: str | None = None
    """A model's name, or "active" for all but the reported ones."""
    explained: bool | None = None
    """False keeps those that still need an explanation, so no withdrawn one unless ``withdrawn`` asks for it."""
    after: tuple[Any, ...] | None = None
    """The date, instrument and model of the last row of the page before."""
    limit: int | None = None
    offset: int = 0
    newest_first: bool = False
    withdrawn: bool | None = None


def _of_model(model: str) -> ColumnElement[bool]:
    return IS_ACTIVE if model == "active" else exceptions.c.model == model


def write(session: Session, batch: Sequence[Changes]) -> None:
    """Add the new exceptions, and store today's view of those that it has changed for."""
    changed = [
        {"instrument_id": changes.instrument.id, **{name: getattr(breach, name) for name in _CHANGING}}
        for changes in batch
        for breach in changes.changed_exceptions
    ]
    bulk.change(session, exceptions, changed)
    new = [_new_row(changes.instrument, breach) for changes in batch for breach in changes.new_exceptions]
    bulk.add(session, exceptions, new)


def _new_row(instrument: Instrument, breach: Breach) -> Row:
    if breach.specification_id == UNSTORED:
        breach = breach._replace(specification_id=instrument.specification.id)
    return {"instrument_id": instrument.id, **breach._asdict()}


def replace_active(session: Session, instrument_id: int, lines: Sequence[Breach]) -> None:
    """Put these in the place of one instrument's lines on the active VaR. Only an upgrade does that."""
    session.execute(delete(exceptions).where(exceptions.c.instrument_id == instrument_id, IS_ACTIVE))
    bulk.add(session, exceptions, [{"instrument_id": instrument_id, **line._asdict()} for line in lines])


@keyed.given(id=int, start=date)
def _since(wanted: FromClause) -> Executable:
    return select(exceptions.c.instrument_id, *exceptions.c[Breach._fields]).where(
        exceptions.c.instrument_id == wanted.c.id, exceptions.c.date > wanted.c.start
    )


def since(session: Session, starts: Mapping[int, date]) -> defaultdict[int, list[Breach]]:
    """Each instrument's exceptions after its own day, by id. Withdrawn ones are among them."""
    found = defaultdict(list)
    for row in _since.rows(session, starts.items()):
        found[row[0]].append(Breach._make(row[1:]))
    return found


def _row(stored: Any) -> ExceptionRow:
    row = {**stored, "flags": stored["flags"].split()}
    is_changed = any(not is_same_figure(row[name], row[f"current_{name}"]) for name in ("loss", "var"))
    row["corrected"] = row["corrected"] or row["withdrawn"] or is_changed
    return cast(ExceptionRow, row)


def read(session: Session, wanted: ExceptionFilter) -> list[ExceptionRow]:
    query = _ROWS.where(
        instruments.c.name.in_(wanted.instruments) if wanted.instruments else instruments.c.monitored,
        exceptions.c.date.between(wanted.start or date.min, wanted.end or date.max),
    )
    if wanted.model:
        query = query.where(_of_model(wanted.model))
    if wanted.explained is not None:
        query = query.where(explanations.c.date.is_not(None) == wanted.explained)
    if wanted.withdrawn is not None:
        query = query.where(exceptions.c.withdrawn == wanted.withdrawn)
    elif wanted.explained is False:
        query = query.where(STANDS)
    key = (exceptions.c.date, instruments.c.name, exceptions.c.model)
    if wanted.after:
        query = query.where(tuple_(*key) > wanted.after)
    query = query.order_by(key[0].desc() if wanted.newest_first else key[0], *key[1:])
    return [_row(row) for row in session.execute(query.limit(wanted.limit).offset(wanted.offset)).mappings()]


def on_the_latest_day(
    session: Session, instrument_ids: Sequence[int]
) -> defaultdict[str, list[ExceptionRow]]:
    """The exceptions that stand on each instrument's latest day, by its name."""
    found = defaultdict(list)
    for row in _ON_THE_LATEST_DAY.rows(session, instrument_ids):
        found[row.instrument].append(_row(row._asdict()))
    return found


def explain(session: Session, instrument_id: int, day: date, actor: Actor) -> None:
    key = {"instrument_id": instrument_id, "date": day}
    session.execute(delete(explanations).filter_by(**key))
    said = {"explanation": actor.reason, "explained_by": actor.who, "explained_at": actor.at}
    session.execute(insert(explanations), key | said)
