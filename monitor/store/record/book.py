"""Figures across all monitored instruments, day by day."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Select, case, func, select

from monitor.records import Row
from monitor.store.database import Session
from monitor.store.record.exceptions import IS_ACTIVE, STANDS
from monitor.store.record.results import IS_LATEST
from monitor.store.schema import IN_FORCE, exceptions, instruments, observations, results, specifications

_BOOK = instruments.join(specifications, IN_FORCE)


class Counts(NamedTuple):
    """Of the instruments that share their settings, on one day."""

    fingerprint: str
    date: date
    compared: int
    """Those with a result, and one before it whose forecast this day tested."""
    tested: int
    rejected: int


def _ours(owner: str | None) -> ColumnElement[bool]:
    return instruments.c.monitored & (instruments.c.owner == owner) if owner else instruments.c.monitored


def last_day(session: Session, owner: str | None = None) -> date | None:
    query = select(func.max(specifications.c.judged_through)).select_from(_BOOK).where(_ours(owner))
    day: date | None = session.scalar(query)
    return day


def settings(session: Session) -> dict[str, Row]:
    """Those in force, by fingerprint."""
    one_of_each = (
        select(func.min(specifications.c.id)).select_from(_BOOK).group_by(specifications.c.fingerprint)
    )
    query = select(*specifications.c["fingerprint", "settings"]).where(
        specifications.c.id.in_(one_of_each.correlate(None))
    )
    return {fingerprint: stored for fingerprint, stored in session.execute(query)}  # noqa: C416 (dict() takes it for a mapping)


def _results(start: date, end: date, owner: str | None, *columns: Any) -> Select[*tuple[Any, ...]]:
    query = select(*columns).select_from(
        _BOOK.join(results, results.c.specification_id == specifications.c.id)
    )
    return query.where(_ours(owner), results.c.as_of.between(start, end), IS_LATEST)


def counts(session: Session, start: date, end: date, owner: str | None = None) -> list[Counts]:
    before, key = results.alias(), (specifications.c.fingerprint, results.c.as_of)
    first = (
        select(func.min(before.c.as_of))
        .where(before.c.specification_id == specifications.c.id)
        .scalar_subquery()
    )
    holds = results.c.as_of > first, results.c.status == "ok", results.c.rejected
    query = _results(start, end, owner, *key, *(func.count(case((condition, 1))) for condition in holds))
    return [Counts(*row) for row in session.execute(query.group_by(*key))]


def verdicts(
    session: Session, names: Sequence[str], start: date, end: date
) -> dict[tuple[str, date], bool | None]:
    """Whether K_n rejected, by instrument and day."""
    query = _results(start, end, None, instruments.c.name, results.c.as_of, results.c.rejected)
    return {
        (name, day): rejected
        for name, day, rejected in session.execute(query.where(instruments.c.name.in_(names)))
    }


def breached(
    session: Session, start: date, end: date, owner: str | None = None
) -> defaultdict[date, list[str]]:
    """The instruments whose loss passed the active VaR, by day and in order of name."""
    query = select(exceptions.c.date, instruments.c.name).join_from(exceptions, instruments)
    found = defaultdict(list)
    for day, name in sorted(
        session.execute(query.where(_ours(owner), IS_ACTIVE, STANDS, exceptions.c.date.between(start, end)))
    ):
        found[day].append(name)
    return found


def live_days(session: Session, start: date, owner: str) -> set[date]:
    """Those with an exception that was found as a new day came, and not in a replay."""
    query = select(exceptions.c.date).join_from(exceptions, instruments).distinct()
    query = query.where(_ours(owner), IS_ACTIVE, exceptions.c.date >= start, ~exceptions.c.replayed)
    return set(session.scalars(query))


def withdrawn_on(session: Session, days: Collection[date], owner: str) -> set[tuple[date, str]]:
    """The date and the instrument of each exception of the active VaR on these days that has been withdrawn."""
    query = select(exceptions.c.date, instruments.c.name).join_from(exceptions, instruments)
    query = query.where(_ours(owner), IS_ACTIVE, exceptions.c.withdrawn, exceptions.c.date.in_(days))
    return {(day, name) for day, name in session.execute(query)}


class Arrival(NamedTuple):
    """How far one instrument's figures have come."""

    name: str
    entry: str | None
    last_date: date | None
    ready_through: date | None


def arrivals(session: Session, owner: str) -> list[Arrival]:
    """Of each instrument that one config monitors."""
    return list(
        map(Arrival._make, session.execute(select(*instruments.c[Arrival._fields]).where(_ours(owner))).all())
    )


def days_after(session: Session, owner: str, day: date) -> list[date]:
    """The later days on which any of one config's instruments has a value, in order."""
    ours = select(instruments.c.id).where(_ours(owner))
    query = select(observations.c.date).where(
        observations.c.instrument_id.in_(ours), observations.c.date > day
    )
    return sorted(session.scalars(query.distinct()))


def first_return(session: Session, owner: str) -> date | None:
    """The earliest day on which any of one config's instruments has one."""
    day: date | None = session.scalar(select(func.min(instruments.c.first_return)).where(_ours(owner)))
    return day
