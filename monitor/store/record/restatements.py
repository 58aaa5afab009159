"""Which days have changed after they were taken. The ids rise, so one of them marks a moment."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
from sqlalchemy import func, select

from monitor.records import Changes, Instrument
from monitor.store.database import Session
from monitor.store.engine import bulk
from monitor.store.schema import restatements


class Restatement(NamedTuple):
    """A run of one instrument's days."""

    id: int
    instrument: str
    what: str
    """ "data", "VaR", "exceptions", or the model name of a reported VaR or a further P&L."""
    first: date
    last: date
    noticed_at: datetime


def write(session: Session, batch: Sequence[Changes], now: datetime) -> None:
    rows = []
    for changes in batch:
        days = defaultdict(set)
        for what, day in changes.restated():
            days[what].add(day)
        for what, some in days.items():
            common = {"instrument": changes.instrument.name, "what": what, "noticed_at": now}
            rows += [common | {"first": first, "last": last} for first, last in _runs(sorted(some))]
    bulk.add(session, restatements, rows)


def add_whole(session: Session, instrument: Instrument, now: datetime) -> None:
    """Note that none of an instrument's days is as it was."""
    if instrument.first_return and instrument.last_date:
        span = {"first": instrument.first_return, "last": instrument.last_date}
        bulk.add(
            session,
            restatements,
            [{"instrument": instrument.name, "what": "data", "noticed_at": now, **span}],
        )


def _runs(days: Sequence[date]) -> Iterator[tuple[date, date]]:
    """Weekends do not end a run."""
    first = days[0]
    for day, following in zip(days, [*days[1:], None], strict=True):
        if following is None or ((following - day).days > 1 and np.busday_count(day, following) > 1):
            yield first, day
            first = following or day


def last_id(session: Session) -> int:
    return session.scalar(select(func.max(restatements.c.id))) or 0


def after(
    session: Session, last_known: int, start: date = date.min, end: date = date.max
) -> list[Restatement]:
    """Those that came after the one with this id, and that touch a period. The oldest is first."""
    query = select(restatements).where(
        restatements.c.id > last_known, restatements.c.last >= start, restatements.c.first <= end
    )
    return list(map(Restatement._make, session.execute(query.order_by(restatements.c.id))))
