"""Events, and their deliveries to each channel."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple

from sqlalchemy import func, select, update

from monitor.records import WHOLE_BOOK, Delivery, Event, EventType, Row
from monitor.store.database import Session
from monitor.store.engine import bulk, keyed
from monitor.store.engine.streaming import rows_of
from monitor.store.inputs.instruments import is_anothers
from monitor.store.schema import deliveries, events

_STATES = keyed.among(deliveries.c.id, select(*deliveries.c["id", "state", "next_attempt_at"]))
_UPDATE = keyed.among(deliveries.c.id, update(deliveries))
_COUNT_AN_ATTEMPT = keyed.among(
    deliveries.c.id, update(deliveries).values(attempts=deliveries.c.attempts + 1)
)


class State(StrEnum):
    PENDING = "pending"
    SENT = "sent"
    DEAD = "dead"
    SILENCED = "silenced"
    """Held back until the silence ends."""
    DROPPED = "dropped"
    """Not worth sending: ended during a silence, useless to a pager, from before a restore, or dead already."""


class Entry(NamedTuple):
    """A delivery in any state."""

    event: Event
    id: int
    state: State
    attempted_at: datetime | None


_WAITING = deliveries.c.state.in_([State.PENDING, State.SILENCED])
_ON_THEIR_WAY = keyed.among(
    events.c.instrument,
    select(deliveries.c.channel, *events.c["id", "type", "created_at", "data"])
    .join_from(deliveries, events)
    .where(_WAITING, deliveries.c.reached.is_(None))
    .order_by(deliveries.c.id),
)


def enqueue(session: Session, addressed: Sequence[tuple[Event, Iterable[str]]]) -> None:
    """Add these events, each with the names of the channels that are to get it."""
    event_rows = [
        {
            "id": event.id,
            "type": event.type,
            "created_at": event.timestamp,
            "data": event.data,
            "instrument": event.data["instrument"],
            "alert_id": event.data.get("alert_id"),
        }
        for event, _ in addressed
    ]
    bulk.add(session, events, event_rows)
    delivery_rows = [
        {
            "event_id": event.id,
            "channel": channel,
            "state": State.PENDING,
            "attempts": 0,
            "queued_at": event.timestamp,
        }
        for event, channels in addressed
        for channel in channels
    ]
    bulk.add(session, deliveries, delivery_rows)


def about_markets(session: Session) -> dict[str, Event]:
    """Every market event and each withdrawal of one, by id."""
    query = select(*events.c["id", "type", "created_at", "data"]).where(
        events.c.instrument == WHOLE_BOOK, events.c.type.in_([EventType.MARKET, EventType.MARKET_WITHDRAWN])
    )
    return {row.id: Event(*row) for row in session.execute(query.order_by(events.c.created_at))}


def channels_told(session: Session, event_id: str) -> list[str]:
    """The channels that have had this event, or may yet get it."""
    query = select(deliveries.c.channel).where(deliveries.c.event_id == event_id)
    return sorted(session.scalars(query.where(deliveries.c.state != State.DROPPED)))


def waiting(
    session: Session, channel: str, owner: str | None, state: State = State.PENDING
) -> list[Delivery]:
    """In the order in which the events happened. Another config may have a channel of the same name."""
    progress = deliveries.c[
        "id", "attempts", "queued_at", "attempted_at", "next_attempt_at", "asked_to_wait", "error", "reached"
    ]
    query = select(*events.c["id", "type", "created_at", "data"], *progress).join_from(deliveries, events)
    query = query.where(~is_anothers(events.c.instrument, owner)) if owner else query
    rows = session.execute(
        query.where(deliveries.c.state == state, deliveries.c.channel == channel).order_by(deliveries.c.id)
    )
    return [Delivery(Event(*row[:4]), *row[4:]) for row in rows]


def outlook(session: Session) -> dict[str, tuple[int, int]]:
    """For each channel that has work, a pair of numbers that changes when more comes."""
    query = select(deliveries.c.channel, func.max(deliveries.c.id), func.count())
    query = query.where(_WAITING).group_by(deliveries.c.channel)
    return {channel: (newest, count) for channel, newest, count in session.execute(query)}


def history(session: Session, channel: str, names: Collection[str], first_id: int) -> list[Entry]:
    """These instruments' deliveries to the channel from ``first_id`` on, in order, but for those that were dropped."""
    kept = [state for state in State if state != State.DROPPED]
    query = select(
        *events.c["id", "type", "created_at", "data"], *deliveries.c["id", "state", "attempted_at"]
    )
    query = query.join_from(deliveries, events).where(
        deliveries.c.state.in_(kept), deliveries.c.channel == channel, deliveries.c.id >= first_id
    )
    rows = keyed.among(events.c.instrument, query.order_by(deliveries.c.id)).rows(session, names)
    return [Entry(Event(*row[:4]), *row[4:]) for row in rows]


def first_dead(session: Session, channel: str) -> int:
    """The id of the channel's oldest dead letter, or 0."""
    dead = (deliveries.c.state == State.DEAD) & (deliveries.c.channel == channel)
    return session.scalar(select(func.min(deliveries.c.id)).where(dead)) or 0


def next_attempt(session: Session, channel: str, now: datetime) -> datetime | None:
    """The first time after ``now`` at which a failed delivery to the channel is due again."""
    pending = (deliveries.c.state == State.PENDING) & (deliveries.c.channel == channel)
    moment: datetime | None = session.scalar(
        select(func.min(deliveries.c.next_attempt_at)).where(pending, deliveries.c.next_attempt_at > now)
    )
    return moment


def mark(session: Session, ids: Collection[int], state: State, **values: Any) -> None:
    _UPDATE.run(session, ids, state=state, **values)


def queue_again(session: Session, ids: Collection[int], now: datetime) -> None:
    """Start these deliveries afresh. An attempt that is under way no longer counts for them."""
    mark(session, ids, State.PENDING, attempts=0, queued_at=now, next_attempt_at=None, error=None)


def begin_attempt(session: Session, ids: Collection[int], now: datetime) -> bool:
    """Gives False, and changes nothing, unless all are still pending. If this process dies, they are due at once."""
    if {row.state for row in _STATES.rows(session, ids)} != {State.PENDING}:
        return False
    mark(session, ids, State.PENDING, attempted_at=now, next_attempt_at=now)
    return True


def in_attempt(session: Session, ids: Collection[int]) -> set[int]:
    """Those that are as `begin_attempt` left them: neither queued again, nor given up or dropped."""
    return {
        row.id for row in _STATES.rows(session, ids) if row.state == State.PENDING and row.next_attempt_at
    }


def record_success(session: Session, ids: Collection[int], now: datetime) -> None:
    cleared = {"error": None, "next_attempt_at": None, "reached": None}
    _COUNT_AN_ATTEMPT.run(session, ids, state=State.SENT, attempted_at=now, **cleared)


def record_failure(session: Session, ids: Collection[int], now: datetime, **values: Any) -> None:
    _COUNT_AN_ATTEMPT.run(session, ids, state=State.PENDING, attempted_at=now, **values)


def abandon_others(session: Session, channels: Collection[str], owner: str) -> None:
    """Give up what waits, on this config's instruments, for a channel that it no longer has."""
    query = select(deliveries.c.id).join_from(deliveries, events)
    gone = query.where(
        _WAITING, deliveries.c.channel.not_in(channels), ~is_anothers(events.c.instrument, owner)
    )
    given_up = {"state": State.DEAD, "error": "the channel has left the config"}
    session.execute(update(deliveries).where(deliveries.c.id.in_(gone.correlate(None))).values(given_up))


def drop_waiting(session: Session, why: str) -> None:
    session.execute(update(deliveries).where(_WAITING).values(state=State.DROPPED, error=why))


def on_their_way(session: Session, names: Collection[str]) -> list[tuple[str, Event]]:
    """Each channel and event that still waits, of these instruments, in order."""
    return [(channel, Event(*event)) for channel, *event in _ON_THEIR_WAY.rows(session, names)]


def counts(session: Session) -> list[Row]:
    """Per channel: how many deliveries are pending, failing or dead, and when the oldest was queued."""
    query = select(
        *deliveries.c["channel", "state"],
        func.count().label("count"),
        func.count(deliveries.c.error).label("failed"),
        func.min(deliveries.c.queued_at).label("oldest"),
    )
    query = query.where(deliveries.c.state.in_([State.PENDING, State.DEAD])).group_by(
        *deliveries.c["channel", "state"]
    )
    return [dict(row) for row in session.execute(query).mappings()]


def stream(
    session: Session,
    states: Sequence[str] = (),
    channel: str | None = None,
    ids: Sequence[int] = (),
    limit: int | None = None,
    offset: int = 0,
) -> Iterator[Row]:
    """Newest first."""
    shown = deliveries.c[
        "id", "channel", "state", "attempts", "attempted_at", "next_attempt_at", "error", "event_id"
    ]
    query = select(*shown, *events.c["type", "instrument", "alert_id", "created_at"]).join_from(
        deliveries, events
    )
    if states:
        query = query.where(deliveries.c.state.in_(states))
    if channel:
        query = query.where(deliveries.c.channel == channel)
    query = query.order_by(deliveries.c.id.desc()).limit(limit).offset(offset)
    if ids:
        return (row._asdict() for row in keyed.among(deliveries.c.id, query).rows(session, ids))
    return rows_of(session, query)
