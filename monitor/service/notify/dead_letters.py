"""Give deliveries up, and send them again without leaving a receiver on old news."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from monitor.records import MODEL, PROPOSAL, Delivery, Event, EventType
from monitor.service.notify.audience import new_event
from monitor.service.notify.backlog import instrument_of
from monitor.store.database import Session
from monitor.store.messages import outbox
from monitor.store.messages.outbox import Entry, State

Claims = dict[str, object]
"""What an event says is now so, by subject: an alert, the model, a proposal, a market event, an exception, a zone."""


def give_up(session: Session, channel: str, deliveries: Sequence[Delivery]) -> None:
    """Make dead letters of these, but drop one that only repeats the last dead letter on its subject.

    A channel is told the present again after each dead letter, so a long outage would otherwise add some every day.
    """
    ids = {delivery.id for delivery in deliveries}
    names = {instrument_of(delivery) for delivery in deliveries}
    dead_claims: dict[tuple[str, str], tuple[object, int]] = {}
    outbox.mark(session, ids, State.DEAD, next_attempt_at=None)
    for entry in outbox.history(session, channel, names, outbox.first_dead(session, channel)):
        if not (claims := _claims(entry.event)):
            continue
        subject, value = next(iter(claims.items()))
        key = entry.event.data["instrument"], subject
        if entry.state != State.DEAD:
            dead_claims.pop(key, None)
        elif entry.id in ids and key in dead_claims and dead_claims[key][0] == value:
            outbox.mark(
                session, [entry.id], State.DROPPED, error=f"it repeats dead letter {dead_claims[key][1]}"
            )
        else:
            dead_claims[key] = value, entry.id


def send_again(session: Session, channel: str, instrument_by_id: Mapping[int, str], now: datetime) -> None:
    """Queue these deliveries again, and behind them the later news that they would undo.

    That news goes under a new id, since a receiver drops an event whose id it has seen.
    """
    ids = set(instrument_by_id)
    history = outbox.history(session, channel, set(instrument_by_id.values()), min(ids))
    outbox.queue_again(session, ids, now)
    repeats = [new_event(EventType(event.type), now, event.data) for event in _undone(history, ids)]
    outbox.enqueue(session, [(event, [channel]) for event in repeats])


def _undone(history: Sequence[Entry], resent: set[int]) -> Iterator[Event]:
    """The last event on each subject on which a resent one says otherwise, unless it is yet to be tried."""
    last: dict[tuple[str, str], tuple[object, Entry]] = {}
    resent_values: dict[tuple[str, str], set[object]] = {}
    for entry in history:
        for subject, value in _claims(entry.event).items():
            key = entry.event.data["instrument"], subject
            last[key] = value, entry
            if entry.id in resent:
                resent_values.setdefault(key, set()).add(value)
    contradicted = {last[key][1].id for key, values in resent_values.items() if values != {last[key][0]}}
    for entry in history:
        is_untried = entry.state in (State.PENDING, State.SILENCED) and entry.attempted_at is None
        if entry.id in contradicted and not is_untried:
            yield entry.event


def _claims(event: Event) -> Claims:
    """The event's main subject comes first."""
    match event.type:
        case EventType.FIRING | EventType.RESOLVED:
            return {event.data["alert_id"]: event.type}
        case EventType.SWITCHED:
            return {MODEL: event.data["new_model"], PROPOSAL: None}
        case EventType.PROPOSED:
            return {PROPOSAL: event.data["new_model"]}
        case EventType.LAPSED:
            return {PROPOSAL: None}
        case EventType.MARKET | EventType.MARKET_WITHDRAWN:
            return {event.data["as_of"]: event.type}
        case EventType.EXCEPTION | EventType.EXCEPTION_WITHDRAWN:
            return {" ".join(event.data[key] for key in ("date", "model", "pnl")): event.type}
        case EventType.ZONE:
            return {"zone": event.data["new_zone"]}
    return {}
