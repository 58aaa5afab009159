"""Step 6 of a cycle: send what the outbox holds.

An event is marked only after it is sent, so it arrives at least once. No transaction is open during an attempt,
so people can act meanwhile, and what they did is looked for before each message.
"""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import structlog

from monitor.config.channels import Channel
from monitor.errors import SendError
from monitor.records import WHOLE_BOOK, Delivery, Event, Heard
from monitor.service.analysis.workers import in_order, threads
from monitor.service.notify import backlog, dead_letters
from monitor.service.notify.audience import notice_restore
from monitor.service.notify.backlog import Message, instrument_of
from monitor.service.notify.silences import apply_silences
from monitor.store.audit import trail
from monitor.store.database import Database, Session
from monitor.store.engine.locks import try_lock
from monitor.store.messages import heard, journal, outbox
from monitor.store.messages.outbox import State

FEWEST_ATTEMPTS = 3
MOST_UNCLEAR_FAILURES = 5  # in a row, after which the receiver is taken to be down
MOST_REPEATED_REFUSALS = 20  # in a row, after which the other refused messages wait for the next round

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
        with self.database.reading() as session:
            outlook = outbox.outlook(session)
        busy = [channel for channel in channels if channel.name in outlook]
        with threads(len(busy) or 1) as pool:
            done = in_order(
                lambda channel: pool.submit(self._deliver_now, channel), busy, len(busy) + 1, self.stopping
            )
            return {channel.name: cause for channel, future in done if (cause := future.result())}

    def deliver_due(self, channel: Channel) -> datetime | None:
        """Send what is not waiting for a backoff to end. Gives the next time at which such a wait ends."""
        with try_lock(self.database, f"channel {channel.name}") as lease:
            if lease:
                due = _Round(self, channel, eager=False)
                due.run()
                if due.pause:
                    return due.pause.until
        with self.database.reading() as session:
            return outbox.next_attempt(session, channel.name, self.clock())

    def _deliver_now(self, channel: Channel) -> str | None:
        for _ in range(int(40 * channel.timeout)):
            with try_lock(self.database, f"channel {channel.name}") as lease:
                if lease:
                    return _Round(self, channel, eager=True).run()
            time.sleep(0.1)
        return "another process is still sending to it"


@dataclass
class _Round:
    """One pass through a channel's waiting deliveries, by the holder of that channel's lock.

    A failure holds back the rest of its own instrument's events. The round ends early if the receiver seems to be down.
    """

    sender: Sender
    channel: Channel
    eager: bool
    """Whether to skip our own backoff. A Retry-After is kept all the same."""
    pause: backlog.Pause | None = None
    failed: dict[int, str] = field(default_factory=dict)
    """The error of each delivery that has failed in this round and has not been sent since, by its id."""
    last_action: int = 0
    """The newest line of the trail when the messages were planned."""
    unclear_failures: int = 0
    repeated_refusals: int = 0

    def run(self) -> str | None:
        """Gives the reason why events still wait, if any do."""
        notice_restore(self.sender.database, self.sender.clock())
        while self._send_all(self._plan()):
            pass
        if self.pause:
            return f"{self.pause.error}; the next attempt is at {self.pause.until:%H:%M:%S} UTC"
        return next(reversed(self.failed.values()), None)

    def _plan(self) -> deque[Message]:
        database, now = self.sender.database, self.sender.clock()
        with database.reading() as session:
            self.last_action = trail.last_id(session)
        apply_silences(database, self.channel, self.sender.owner, now)
        with database.reading() as session:
            waiting = outbox.waiting(session, self.channel.name, self.sender.owner)
        waiting = self._drop_useless(waiting)
        self.pause = backlog.pause(self.channel, waiting, now, eager=self.eager)
        if self.pause:
            return deque()
        # A resend clears a delivery's error, and so earns it another attempt in this round.
        tried = [delivery for delivery in waiting if delivery.id in self.failed and delivery.error]
        held = {(instrument_of(delivery), bool(delivery.reached)) for delivery in tried}
        free = [
            delivery for delivery in waiting if (instrument_of(delivery), bool(delivery.reached)) not in held
        ]
        return deque(backlog.messages(self.channel, free, now, eager=self.eager))

    def _drop_useless(self, waiting: list[Delivery]) -> list[Delivery]:
        """Gives the deliveries that the channel takes. The others count as heard."""
        if useless := [delivery for delivery in waiting if not self.channel.takes(delivery.event)]:
            with self.sender.database.writing() as session:
                _note_heard(session, self.channel, useless, Heard.after)
                outbox.mark(session, _ids(useless), State.DROPPED, error="a pager takes only alerts")
        return [delivery for delivery in waiting if self.channel.takes(delivery.event)]

    def _send_all(self, messages: deque[Message]) -> bool:
        """Gives whether the outbox or the silences may have changed meanwhile, which calls for a new plan."""
        held: set[str] = set()
        while messages:
            message = messages.popleft()
            if not held.isdisjoint(map(instrument_of, message)):
                continue
            if self.sender.stopping():
                return False
            if not self._begin(message):
                return True
            failure = self._attempt(message)
            if failure is None or failure.reached:
                self.unclear_failures = self.repeated_refusals = 0
            elif self._must_stop(message, failure):
                return False
            elif failure.blame == "message" and (halves := backlog.halves(_tried_again(message))):
                messages.extendleft(reversed(halves))
            else:
                held.update(map(instrument_of, message))
        with self.sender.database.reading() as session:
            return trail.last_id(session) != self.last_action and not self.sender.stopping()

    def _must_stop(self, message: Message, failure: SendError) -> bool:
        """Count a failure that reached nobody. A first refusal is free: it costs no more than a success would."""
        if failure.blame == "unclear":
            self.unclear_failures += 1
        elif failure.blame == "message" and message[0].attempts:
            self.repeated_refusals += 1
        return (
            failure.blame == "receiver"
            or self.unclear_failures >= MOST_UNCLEAR_FAILURES
            or self.repeated_refusals >= MOST_REPEATED_REFUSALS
        )

    def _begin(self, message: Message) -> bool:
        """Record that an attempt begins, unless the plan is out of date. Every action adds a line to the trail."""
        with self.sender.database.writing() as session:
            if trail.last_id(session) != self.last_action:
                return False
            if not outbox.begin_attempt(session, _ids(message), self.sender.clock()):
                return False
            # It may arrive, though this process never learns so.
            may_arrive_unseen = self.channel.type != "log" and not message[0].reached
            if may_arrive_unseen:
                _note_heard(session, self.channel, message, Heard.during)
        if may_arrive_unseen:
            journal.catch_up(self.sender.database)
        return True

    def _attempt(self, message: Message) -> SendError | None:
        """Send the message, and record the outcome on those of its deliveries that nobody has changed meanwhile."""
        failure = _send(self.channel, message)
        now = self.sender.clock()
        with self.sender.database.writing() as session:
            # A receiver that refuses for good is not told again.
            if not message[0].reached and (failure is None or failure.final or failure.reached):
                _note_heard(session, self.channel, message, Heard.after)
            unchanged = outbox.in_attempt(session, _ids(message))
            if failure is None:
                outbox.record_success(session, unchanged, now)
            else:
                deliveries = [delivery for delivery in message if delivery.id in unchanged]
                _record_failure(session, self.channel, deliveries, failure, now)
        journal.catch_up(self.sender.database)
        for delivery in message:
            self.failed.pop(delivery.id, None)
            if failure:
                self.failed[delivery.id] = str(failure)
        return failure


def _ids(deliveries: list[Delivery]) -> list[int]:
    return [delivery.id for delivery in deliveries]


def _tried_again(message: Message) -> Message:
    return [replace(delivery, attempts=delivery.attempts + 1) for delivery in message]


def _send(channel: Channel, message: Message) -> SendError | None:
    reached = message[0].reached or []
    try:
        channel.send_to_the_rest([delivery.event for delivery in message], reached)
    except SendError as error:
        return error
    except Exception as error:
        log.exception("unexpected error", channel=channel.name)
        cause = f"unexpected {type(error).__name__}; the log has the details"
        return SendError(cause, reached=reached, blame="unclear")
    return None


def _record_failure(
    session: Session, channel: Channel, deliveries: list[Delivery], failure: SendError, now: datetime
) -> None:
    """Set the time of the next attempt, and give up the deliveries that have been tried for long enough."""
    attempts = 1 + max((delivery.attempts for delivery in deliveries), default=0)
    wait = max(backlog.backoff(channel, attempts), timedelta(seconds=failure.wait or 0))
    outbox.record_failure(
        session,
        _ids(deliveries),
        now,
        error=f"{backlog.REFUSAL}{failure}" if failure.blame == "message" else str(failure),
        next_attempt_at=now + wait,
        asked_to_wait=bool(failure.wait),
        reached=failure.reached or None,
    )
    hopeless = [
        delivery
        for delivery in deliveries
        if failure.final
        or (delivery.attempts + 1 >= FEWEST_ATTEMPTS and now - delivery.queued_at >= channel.give_up_after)
    ]
    fields = {"channel": channel.name, "cause": str(failure)}
    if hopeless:
        dead_letters.give_up(session, channel.name, hopeless)
        log.error("delivery given up; send it again with `alerts resend`", **fields, ids=_ids(hopeless))
    else:
        log.error("delivery failed", **fields, retry_in_seconds=wait.total_seconds())


def _note_heard(
    session: Session, channel: Channel, deliveries: list[Delivery], step: Callable[[Heard, Event], Heard]
) -> None:
    """Step what the channel holds to be true of each instrument through these deliveries' events."""
    queues = backlog.by_instrument(deliveries)
    queues.pop(WHOLE_BOOK, None)
    stored = heard.of(session, list(queues))
    unheard = Heard(address=channel.address)
    views = {}
    for name, queue in queues.items():
        view = stored.get((name, channel.name), unheard)
        for delivery in queue:
            view = step(view, delivery.event)
        views[name, channel.name] = view
    heard.save(session, views)
