"""Step 5 of a cycle: send what the outbox holds.

An event is marked only after it is sent, so it arrives at least once.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby

import structlog

from monitor.config.channels import Channel
from monitor.errors import SendError
from monitor.records import WHOLE_BOOK, Delivery, Event, Heard
from monitor.service.analysis.workers import in_order, threads
from monitor.service.notify.audience import notice_restore
from monitor.service.notify.silences import apply_silences
from monitor.store import heard, journal, outbox
from monitor.store.database import Database, Session
from monitor.store.locks import try_lock
from monitor.store.outbox import State

LONGEST_BACKOFF = timedelta(minutes=15)
LONGEST_PAUSE = timedelta(seconds=30)  # for which one instrument's failure holds back the others
FEWEST_ATTEMPTS = 3
_LOG_LINES = 500  # that are marked as sent in one transaction

log = structlog.get_logger()


@dataclass(frozen=True)
class Sender:
    database: Database
    clock: Callable[[], datetime]
    stopping: Callable[[], bool] = bool
    owner: str | None = None
    """The config whose channels these are. It leaves the events of other configs' instruments to them."""

    def deliver_all(self, channels: tuple[Channel, ...]) -> dict[str, str]:
        """Try every channel now, side by side. Gives those that still have events waiting, and why."""

        def flush(channel: Channel) -> str | None:
            for _ in range(int(40 * channel.timeout)):
                with try_lock(self.database, f"channel {channel.name}") as lease:
                    if lease:
                        return self._deliver(channel, eager=True)
                time.sleep(0.1)
            return "another process is still sending to it"

        with self.database.reading() as session:
            busy = [channel for channel in channels if channel.name in outbox.outlook(session)]
        with threads(len(busy) or 1) as pool:
            done = in_order(lambda channel: pool.submit(flush, channel), busy, len(busy) + 1, self.stopping)
            return {channel.name: cause for channel, future in done if (cause := future.result())}

    def deliver_due(self, channel: Channel) -> datetime | None:
        """Gives the next time at which a wait ends."""
        with try_lock(self.database, f"channel {channel.name}") as lease:
            if lease:
                self._deliver(channel, eager=False)
        with self.database.reading() as session:
            return outbox.next_attempt(session, channel.name)

    def _deliver(self, channel: Channel, eager: bool) -> str | None:
        """It stops when a message reaches nobody. ``eager`` skips our own backoff, but not a Retry-After."""
        notice_restore(self.database, now := self.clock())
        apply_silences(self.database, channel, self.owner, now)
        with self.database.reading() as session:
            waiting = outbox.waiting(session, channel.name, self.owner)
        if useless := [own for own in waiting if not channel.takes(own.event)]:
            with self.database.writing() as session:
                _note_heard(session, channel, useless, Heard.after)
                outbox.mark(
                    session, [own.id for own in useless], State.DROPPED, error="a pager takes only alerts"
                )
        # One recipient's trouble holds nothing back from the others.
        partial = [own for own in waiting if own.reached]
        whole, held = [own for own in waiting if not own.reached and channel.takes(own.event)], set()
        for own in whole:
            if own.attempted_at and own.next_attempt_at and own.next_attempt_at > now:
                if own.asked_to_wait or (not eager and now < own.attempted_at + LONGEST_PAUSE):
                    return f"{own.error}; the next attempt is at {own.next_attempt_at:%H:%M:%S} UTC"
                held |= set() if eager else {own.event.data["instrument"]}
        messages, cause = (
            list(_messages(channel, [own for own in whole if own.event.data["instrument"] not in held])),
            None,
        )
        # What a recipient has missed goes before anything newer.
        if eager or messages or any((own.next_attempt_at or now) <= now for own in partial):
            messages[:0] = [
                list(same)
                for _, same in groupby(partial, lambda own: (own.reached, channel.is_for_people or own.id))
            ]
        for message in messages:
            if self.stopping():
                break
            failure = self._attempt(channel, message)
            journal.catch_up(self.database)
            if failure and not failure.reached:
                return str(failure)
            cause = str(failure) if failure else cause
        return cause

    def _attempt(self, channel: Channel, message: list[Delivery]) -> SendError | None:
        ids, reached, failure = [own.id for own in message], message[0].reached or [], None
        if channel.type != "log" and not reached:  # it may arrive, though this process never learns so
            with self.database.writing() as session:
                _note_heard(session, channel, message, Heard.during)
            journal.catch_up(self.database)
        try:
            channel.send_to_the_rest([own.event for own in message], reached)
        except SendError as error:
            failure = error
        except Exception as error:
            log.exception("unexpected error", channel=channel.name)
            failure = SendError(
                f"unexpected {type(error).__name__}; the log has the details", reached=reached
            )
        now = self.clock()
        with self.database.writing() as session:
            # A receiver that refuses for good is not told again.
            if not reached and (failure is None or failure.final or failure.reached):
                _note_heard(session, channel, message, Heard.after)
            if failure is None:
                outbox.record_attempt(
                    session, ids, State.SENT, now, error=None, next_attempt_at=None, reached=None
                )
                return None
            backoff = min(
                channel.backoff * 2 ** min(max(own.attempts for own in message), 20), LONGEST_BACKOFF
            )
            wait = max(backoff, timedelta(seconds=failure.wait or 0))
            retry = {
                "next_attempt_at": now + wait,
                "asked_to_wait": bool(failure.wait),
                "reached": failure.reached or None,
            }
            outbox.record_attempt(session, ids, State.PENDING, now, error=str(failure), **retry)
            dead = [
                own.id
                for own in message
                if failure.final
                or (own.attempts + 1 >= FEWEST_ATTEMPTS and now - own.queued_at >= channel.give_up_after)
            ]
            outbox.mark(session, dead, State.DEAD, next_attempt_at=None)
        if dead:
            log.error(
                "delivery given up; send it again with `alerts resend`",
                channel=channel.name,
                cause=str(failure),
                ids=dead,
            )
        else:
            log.error(
                "delivery failed",
                channel=channel.name,
                cause=str(failure),
                retry_in_seconds=wait.total_seconds(),
            )
        return failure


def _note_heard(
    session: Session, channel: Channel, message: list[Delivery], step: Callable[[Heard, Event], Heard]
) -> None:
    stored, views = (
        heard.of(session, {own.event.data["instrument"] for own in message}),
        dict[heard.Key, Heard](),
    )
    for own in message:
        key = own.event.data["instrument"], channel.name
        if key[0] != WHOLE_BOOK:
            views[key] = step(views.get(key) or stored.get(key) or Heard(address=channel.address), own.event)
    heard.save(session, views)


def _messages(channel: Channel, waiting: list[Delivery]) -> Iterator[list[Delivery]]:
    """Each instrument's events stay in order. One that has failed lets the other instruments' go first."""
    queues: dict[str, list[Delivery]] = defaultdict(list)
    for own in waiting:
        queues[own.event.data["instrument"]].append(own)
    if channel.type == "log":
        yield from (waiting[first : first + _LOG_LINES] for first in range(0, len(waiting), _LOG_LINES))
    elif not channel.is_for_people:
        turn = {name: queue[0].attempts for name, queue in queues.items()}
        yield from ([own] for own in sorted(waiting, key=lambda own: turn[own.event.data["instrument"]]))
    elif WHOLE_BOOK in queues or len(queues) > getattr(channel, "digest_above", 0):
        yield waiting
    else:
        yield from sorted(queues.values(), key=lambda queue: queue[0].attempts)
