"""Hold back what a silence covers, and let it go when the silence ends."""

from datetime import datetime

from monitor.config.channels import Channel
from monitor.records import Delivery, EventType, Heard, Silence
from monitor.store import heard, outbox, trail
from monitor.store.database import Database, Session
from monitor.store.outbox import State


def apply_silences(database: Database, channel: Channel, owner: str | None, now: datetime) -> None:
    """The log hears everything, and a machine hears of every switch, since its VaR depends on that."""
    if channel.type == "log":
        return
    with database.reading() as session:
        if not _changes(session, channel, owner, now):
            return
    with database.writing() as session:
        for delivery_id, state in _changes(session, channel, owner, now).items():
            outbox.mark(session, [delivery_id], state, next_attempt_at=None, queued_at=now)


def _changes(session: Session, channel: Channel, owner: str | None, now: datetime) -> dict[int, State]:
    silences, held = (
        trail.active_silences(session, now),
        outbox.waiting(session, channel.name, owner, State.SILENCED),
    )
    if not silences and not held:
        return {}
    unheard = {own.event.data["alert_id"]: own.id for own in held}
    changes = {own.id: State.PENDING for own in held if not _is_covered(own, silences)}
    for own in outbox.waiting(session, channel.name, owner):
        kind, alert = own.event.type, own.event.data.get("alert_id")
        if kind == EventType.FIRING and _is_covered(own, silences):
            changes[own.id], unheard[alert] = State.SILENCED, own.id
        elif kind == EventType.RESOLVED and unheard.get(alert, own.id) < own.id:
            changes[unheard.pop(alert)] = State.DROPPED
            if not _may_have_heard(session, channel, own):
                changes[own.id] = State.DROPPED
        elif (
            kind in (EventType.SWITCHED, EventType.MARKET)
            and channel.is_for_people
            and _is_covered(own, silences)
        ):
            changes[own.id] = State.DROPPED
    return changes


def _may_have_heard(session: Session, channel: Channel, delivery: Delivery) -> bool:
    """What a silence holds back can be a repeat."""
    name, alert = delivery.event.data["instrument"], delivery.event.data["alert_id"]
    return alert in heard.of(session, [name]).get((name, channel.name), Heard()).alerts


def _is_covered(delivery: Delivery, silences: list[Silence]) -> bool:
    return any(
        silence.covers(delivery.event.data["instrument"], delivery.event.data["rule"]) for silence in silences
    )
