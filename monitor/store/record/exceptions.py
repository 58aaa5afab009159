"""The register of exceptions, and people's explanations of them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, cast

from sqlalchemy import (
    ColumnElement,
    Executable,
    FromClause,
    bindparam,
    delete,
    func,
    select,
    tuple_,
)

from monitor.records import (
    ACTIVE,
    HYPOTHETICAL,
    REPORTED,
    SET_ASIDE,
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
from monitor.store.engine.streaming import rows_of
from monitor.store.schema import exceptions, explanations, instruments, specifications

_IS_OURS = func.substr(exceptions.c.model, 1, len(REPORTED)) != REPORTED
IS_ACTIVE = _IS_OURS & (exceptions.c.model != ACTIVE)
"""Keeps the losses that passed the active VaR. Its lines on the actual P&L and on missing days say only "active"."""
STANDS = ~exceptions.c.withdrawn
_IS_OFFICIAL = (exceptions.c.model == func.coalesce(instruments.c.official, "")) | (
    instruments.c.official.is_(None) & _IS_OURS
)
_IS_OPEN = exceptions.c.opened_at.is_not(None) & STANDS & explanations.c.date.is_(None)
_IS_REVIEWED = explanations.c.review.is_not(None)
_CHANGING = ("date", "model", "pnl", "current_loss", "current_var", "withdrawn", "opened_at")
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
    *exceptions.c["current_loss", "current_var", "holdings", "pnl"],
    _IS_OFFICIAL.label("official"),
    _IS_OPEN.label("open"),
    exceptions.c.opened_at,
    *explanations.c["cause", "review", "reviewed_by", "reviewed_at", "review_reason"],
    *explanations.c["explainer_identity", "reviewer_identity"],
).select_from(
    exceptions.join(instruments)
    .outerjoin(explanations, _EXPLAINED)
    .outerjoin(specifications, specifications.c.id == exceptions.c.specification_id)
)
_ON_THE_LATEST_DAY = keyed.among(
    instruments.c.id,
    _ROWS.where(STANDS, exceptions.c.date == instruments.c.last_date).order_by(exceptions.c.model),
)
_OPEN = keyed.among(instruments.c.id, _ROWS.where(_IS_OPEN).order_by(*exceptions.c["date", "pnl"]))
_TO_REVIEW = keyed.among(
    instruments.c.id,
    _ROWS.where(exceptions.c.opened_at.is_not(None), STANDS, explanations.c.date.is_not(None), ~_IS_REVIEWED),
)
_FORGET = keyed.among(
    explanations.c.instrument_id, delete(explanations).where(explanations.c.date == bindparam("day"))
)
_SET_ASIDE = keyed.among(
    explanations.c.instrument_id,
    select(*explanations.c["instrument_id", "date"]).where(explanations.c.review == SET_ASIDE),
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
    """The date, instrument, model and P&L of the last row of the page before. The hypothetical may be left out."""
    limit: int | None = None
    offset: int = 0
    newest_first: bool = False
    withdrawn: bool | None = None
    open: bool | None = None
    official: bool | None = None
    opened_after: datetime | None = None
    reviewed: bool | None = None


def _of_model(model: str) -> ColumnElement[bool]:
    return _IS_OURS if model == ACTIVE else exceptions.c.model == model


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
    return list(stream(session, wanted))


def stream(session: Session, wanted: ExceptionFilter) -> Iterator[ExceptionRow]:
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
    choices = wanted.open, wanted.official, wanted.reviewed
    for choice, condition in zip(choices, (_IS_OPEN, _IS_OFFICIAL, _IS_REVIEWED), strict=True):
        query = query if choice is None else query.where(condition if choice else ~condition)
    if wanted.opened_after:
        query = query.where(exceptions.c.opened_at > wanted.opened_after)
    key = (exceptions.c.date, instruments.c.name, exceptions.c.model, exceptions.c.pnl)
    if wanted.after:
        query = query.where(tuple_(*key) > (*wanted.after, HYPOTHETICAL)[: len(key)])
    query = query.order_by(key[0].desc() if wanted.newest_first else key[0], *key[1:])
    return map(_row, rows_of(session, query.limit(wanted.limit).offset(wanted.offset)))


def on_the_latest_day(
    session: Session, instrument_ids: Sequence[int]
) -> defaultdict[str, list[ExceptionRow]]:
    """The exceptions that stand on each instrument's latest day, by its name."""
    return _by_name(_ON_THE_LATEST_DAY.rows(session, instrument_ids))


def open_ones(session: Session, instrument_ids: Sequence[int]) -> defaultdict[str, list[ExceptionRow]]:
    """Each instrument's exceptions that wait for an explanation, oldest first, by its name."""
    return _by_name(_OPEN.rows(session, instrument_ids))


def open_days(session: Session) -> set[tuple[str, date]]:
    """The name and the day of each monitored instrument's exceptions that wait for an explanation."""
    query = _ROWS.with_only_columns(instruments.c.name, exceptions.c.date).where(
        instruments.c.monitored, _IS_OPEN
    )
    return {(name, day) for name, day in session.execute(query)}


def to_review(session: Session, instrument_ids: Sequence[int]) -> list[ExceptionRow]:
    """The exceptions that came as news and have been explained, but not yet signed off or set aside."""
    return [_row(row._asdict()) for row in _TO_REVIEW.rows(session, instrument_ids)]


def _by_name(rows: Sequence[Any]) -> defaultdict[str, list[ExceptionRow]]:
    found = defaultdict(list)
    for row in rows:
        found[row.instrument].append(_row(row._asdict()))
    return found


def set_aside(session: Session, instrument_ids: Sequence[int]) -> defaultdict[int, set[str]]:
    """The days, as ISO text, whose exceptions an approver has set aside, by the instrument's id."""
    found = defaultdict(set)
    for instrument_id, day in _SET_ASIDE.rows(session, instrument_ids):
        found[instrument_id].add(str(day))
    return found


def explain(
    session: Session, instrument_ids: Sequence[int], day: date, actor: Actor, cause: str | None
) -> None:
    """Give each instrument this explanation of a day, in the place of an earlier one and of the review of that."""
    said = {"date": day, "explanation": actor.reason, "explained_by": actor.who, "explained_at": actor.at}
    said |= {"cause": cause, "explainer_identity": actor.identity}
    _FORGET.run(session, instrument_ids, day=day)
    bulk.add(session, explanations, [{"instrument_id": key, **said} for key in instrument_ids])


def review(session: Session, instrument_ids: Sequence[int], day: date, actor: Actor, verdict: str) -> None:
    said = {"date": day, "review": verdict, "reviewed_by": actor.who, "reviewed_at": actor.at}
    said |= {"review_reason": actor.reason, "reviewer_identity": actor.identity}
    bulk.change(session, explanations, [{"instrument_id": key, **said} for key in instrument_ids])
