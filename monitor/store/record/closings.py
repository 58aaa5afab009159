"""The days that have become complete, and the last morning message to each channel."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import delete, insert, select, update

from monitor.records import Row
from monitor.store.database import Session
from monitor.store.schema import completed_days, mornings


class CompletedDay(NamedTuple):
    date: date
    completed_at: datetime
    last_restatement: int
    """The id of the newest restatement at that time."""
    told_restatement: int
    """On the newest day, the id of the last one that the channels have been told of."""


class SentMorning(NamedTuple):
    date: date
    sent_at: datetime
    last_restatement: int
    last_action: int
    """The ids of the newest restatement, and of the newest line of the trail, at that time."""
    zones: Row
    """Those that were not green, by instrument."""


_COMPLETED = select(*completed_days.c[CompletedDay._fields]).limit(1)


def last_completed(session: Session, owner: str) -> CompletedDay | None:
    row = session.execute(_COMPLETED.filter_by(owner=owner).order_by(completed_days.c.date.desc())).first()
    return CompletedDay._make(row) if row else None


def completion_of(session: Session, owner: str, day: date) -> CompletedDay | None:
    """That day's row. History becomes complete with the first day that has one."""
    query = _COMPLETED.where(completed_days.c.owner == owner, completed_days.c.date >= day)
    row = session.execute(query.order_by(completed_days.c.date)).first()
    return CompletedDay._make(row) if row else None


def completed_before(session: Session, owner: str, day: date) -> CompletedDay | None:
    """The last day that was complete before this one was. Those that one cycle completed with it do not count."""
    query = _COMPLETED.where(completed_days.c.owner == owner, completed_days.c.date < day)
    if completion := completion_of(session, owner, day):
        query = query.where(completed_days.c.completed_at < completion.completed_at)
    row = session.execute(query.order_by(completed_days.c.date.desc())).first()
    return CompletedDay._make(row) if row else None


def complete(session: Session, owner: str, days: Sequence[CompletedDay]) -> None:
    if days:
        session.execute(insert(completed_days), [{"owner": owner, **day._asdict()} for day in days])


def note_told(session: Session, owner: str, day: date, restatement: int) -> None:
    session.execute(
        update(completed_days).filter_by(owner=owner, date=day).values(told_restatement=restatement)
    )


def last_mornings(session: Session, owner: str) -> dict[str, SentMorning]:
    """By the channel's name."""
    query = select(mornings.c.channel, *mornings.c[SentMorning._fields]).where(mornings.c.owner == owner)
    return {row[0]: SentMorning._make(row[1:]) for row in session.execute(query)}


def note_morning(session: Session, owner: str, channel: str, sent: SentMorning) -> None:
    session.execute(delete(mornings).filter_by(owner=owner, channel=channel))
    session.execute(insert(mornings), {"owner": owner, "channel": channel, **sent._asdict()})
