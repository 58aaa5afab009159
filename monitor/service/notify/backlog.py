"""Which messages a channel's waiting deliveries make, in which order, and when. This is pure."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import groupby
from typing import NamedTuple

from monitor.config.channels import Channel
from monitor.records import WHOLE_BOOK, Delivery, EventType

Message = list[Delivery]
"""The deliveries that go out in one attempt."""

LONGEST_BACKOFF = timedelta(minutes=15)
LONGEST_PAUSE = timedelta(seconds=30)  # for which a failure that may be an outage holds back every instrument
REFUSAL = "the message was refused: "
"""Begins the stored error of a delivery whose receiver is up, and objects to that message alone."""
_LOG_LINES = 500  # that are marked as sent in one transaction


class Pause(NamedTuple):
    """A time before which nothing is sent to a channel, and the error that led to it."""

    until: datetime
    error: str


def backoff(channel: Channel, failures: int) -> timedelta:
    """The wait after this many failures, of which there is at least one."""
    return min(channel.backoff * (1 << min(failures - 1, 20)), LONGEST_BACKOFF)


def pause(channel: Channel, waiting: Sequence[Delivery], now: datetime, *, eager: bool) -> Pause | None:
    """The wait that the receiver asked for, or else, unless ``eager``, the one after a possible outage."""
    failed = [delivery for delivery in waiting if delivery.error and not delivery.reached]
    for delivery in failed:
        if delivery.asked_to_wait and delivery.next_attempt_at and delivery.next_attempt_at > now:
            return Pause(delivery.next_attempt_at, str(delivery.error))
    outages = {
        delivery.attempted_at: delivery
        for delivery in failed
        if delivery.attempted_at and not str(delivery.error).startswith(REFUSAL)
    }
    if eager or not outages:
        return None
    # Each round tries other instruments first, so no one delivery's attempts count the rounds.
    seconds = {moment.replace(microsecond=0) for moment in outages}
    rounds = max(len(seconds), *(delivery.attempts for delivery in outages.values()))
    last = max(outages)
    until = last + min(backoff(channel, rounds), LONGEST_PAUSE)
    return Pause(until, str(outages[last].error)) if until > now else None


def messages(channel: Channel, waiting: Sequence[Delivery], now: datetime, *, eager: bool) -> list[Message]:
    """What to send now, in order. Unless ``eager``, an instrument waits for the backoff of its oldest delivery."""
    queues = by_instrument(delivery for delivery in waiting if not delivery.reached)
    due = {name: queue for name, queue in queues.items() if eager or _is_due(queue[0], now)}
    to_all = _to_all_recipients(channel, due)
    # What a recipient has missed goes before anything newer, but holds nothing back from the other recipients.
    missed = [delivery for delivery in waiting if delivery.reached]
    if not (eager or to_all or any(_is_due(delivery, now) for delivery in missed)):
        return []
    alike = groupby(
        missed,
        lambda one: (one.reached, "digest" if channel.is_for_people and not _is_morning(one) else one.id),
    )
    return [list(message) for _, message in alike] + to_all


def halves(message: Message) -> list[Message]:
    """A digest as two, each with half of its instruments. A message about one instrument gives none."""
    queues = list(by_instrument(message).values())
    middle = len(queues) // 2
    return [_in_order(queues[:middle]), _in_order(queues[middle:])] if middle else []


def by_instrument(deliveries: Iterable[Delivery]) -> dict[str, list[Delivery]]:
    queues = defaultdict(list)
    for delivery in deliveries:
        queues[instrument_of(delivery)].append(delivery)
    return queues


def instrument_of(delivery: Delivery) -> str:
    name: str = delivery.event.data["instrument"]
    return name


def _is_due(delivery: Delivery, now: datetime) -> bool:
    return not delivery.error or (delivery.next_attempt_at or now) <= now


def _in_order(queues: Iterable[list[Delivery]]) -> list[Delivery]:
    return sorted((delivery for queue in queues for delivery in queue), key=lambda delivery: delivery.id)


def _to_all_recipients(channel: Channel, queues: dict[str, list[Delivery]]) -> list[Message]:
    """Each instrument's events stay in order. The instruments that have failed least go first."""
    deliveries = _in_order(queues.values())
    if channel.type == "log":
        return [deliveries[first : first + _LOG_LINES] for first in range(0, len(deliveries), _LOG_LINES)]
    if not channel.is_for_people:
        deliveries.sort(key=lambda delivery: queues[instrument_of(delivery)][0].attempts)
        return [[delivery] for delivery in deliveries]
    mornings = [[delivery] for delivery in deliveries if _is_morning(delivery)]
    queues = by_instrument(delivery for delivery in deliveries if not _is_morning(delivery))
    if WHOLE_BOOK in queues or len(queues) > getattr(channel, "digest_above", 0):
        return [_in_order(queues.values()), *mornings]
    return sorted(queues.values(), key=lambda queue: queue[0].attempts) + mornings


def _is_morning(delivery: Delivery) -> bool:
    """That is a message of its own, and no part of a digest."""
    return delivery.event.type == EventType.MORNING
