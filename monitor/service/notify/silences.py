"""Hold back what a silence covers, and let it go when the silence ends."""

from collections import defaultdict
from datetime import datetime

from monitor.config.channels import Channel
from monitor.records import Delivery, EventType, Heard, Silence
from monitor.store.audit import trail
from monitor.store.database import Database, Session
from monitor.store.messages import heard, outbox
from monitor.store.messages.outbox import State


def apply_silences(database: Database, channel: Channel, owner: str | None, now: datetime) -> None:
    """The log hears everything, and a machine hears of every switch, since its VaR depends on that."""
    if channel.type == "log":
        return
    with database.reading() as session:
        if not _changes(session, channel, owner, now):
            return
    with database.writing() as session:
        changes = _changes(session, channel, owner, now)
        for state in set(changes.values()):
            ids = [delivery_id for delivery_id in changes if changes[delivery_id] == state]
            outbox.mark(session, ids, state, next_attempt_at=None, queued_at=now)


def _changes(session: Session, channel: Channel, owner: str | None, now: datetime) -> dict[int, State]:
    """The new state of each waiting delivery that a silence, or the end of one, affects."""
    silences = trail.active_silences(session, now)
    held = outbox.waiting(session, channel.name, owner, State.SILENCED)
    if not silences and not held:
        return {}
    pending = outbox.waiting(session, channel.name, owner)
    changes = {delivery.id: State.PENDING for delivery in held if not _is_covered(delivery, silences)}
    for delivery in pending:
        kind = delivery.event.type
        if kind == EventType.FIRING and _is_covered(delivery, silences):
            held.append(delivery)
            changes[delivery.id] = State.SILENCED
        elif kind in (EventType.SWITCHED, EventType.MARKET) and channel.is_for_people:
            changes |= {delivery.id: State.DROPPED} if _is_covered(delivery, silences) else {}
    return changes | dict.fromkeys(_ended_unheard(session, channel, held, pending), State.DROPPED)


def _ended_unheard(
    session: Session, channel: Channel, held: list[Delivery], pending: list[Delivery]
) -> list[int]:
    """The deliveries of alerts that ended while they were held back. The end stays if the start may have been heard."""
    held_alerts = {delivery.event.data["alert_id"] for delivery in held}
    waiting = {delivery.id: delivery for delivery in (*held, *pending)}
    starts: dict[str, list[int]] = defaultdict(list)
    ended = []
    for delivery_id, delivery in sorted(waiting.items()):
        alert_id = delivery.event.data.get("alert_id", "")
        if alert_id in held_alerts and delivery.event.type == EventType.FIRING:
            starts[alert_id].append(delivery_id)
        elif alert_id in starts:
            ended += starts.pop(alert_id)
            if not _may_have_heard(session, channel, delivery):
                ended.append(delivery_id)
    return ended


def _may_have_heard(session: Session, channel: Channel, delivery: Delivery) -> bool:
    """Whether the channel may hold this delivery's alert to be firing. What a silence holds back can be a repeat."""
    name, alert_id = delivery.event.data["instrument"], delivery.event.data["alert_id"]
    return alert_id in heard.of(session, [name]).get((name, channel.name), Heard()).alerts


def _is_covered(delivery: Delivery, silences: list[Silence]) -> bool:
    return any(
        silence.covers(delivery.event.data["instrument"], delivery.event.data["rule"]) for silence in silences
    )
