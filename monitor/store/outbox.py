"""Events, and their deliveries to each channel."""

from collections.abc import Iterable
from datetime import datetime

from sqlalchemy import insert, select, update

from monitor.records import Delivery, Event
from monitor.store.database import Session
from monitor.store.schema import deliveries, events


def enqueue(session: Session, event: Event, channels: Iterable[str]) -> None:
    session.execute(
        insert(events),
        {"id": event.id, "type": event.type, "created_at": event.timestamp, "data": event.data},
    )
    rows = [
        {"event_id": event.id, "channel": channel, "state": "pending", "attempts": 0} for channel in channels
    ]
    session.execute(insert(deliveries), rows)


def pending(session: Session, channel: str) -> list[Delivery]:
    """In the order in which the events happened."""
    query = select(deliveries.c.id, deliveries.c.attempts, events).join_from(deliveries, events)
    query = query.where(deliveries.c.state == "pending", deliveries.c.channel == channel).order_by(
        deliveries.c.id
    )
    return [
        Delivery(number, channel, attempts, Event(*event))
        for number, attempts, *event in session.execute(query)
    ]


def record_attempt(session: Session, delivery: Delivery, now: datetime, error: str | None) -> None:
    outcome = {"state": "pending" if error else "sent", "error": error, "attempted_at": now}
    statement = update(deliveries).where(deliveries.c.id == delivery.id)
    session.execute(statement.values(attempts=deliveries.c.attempts + 1, **outcome))
