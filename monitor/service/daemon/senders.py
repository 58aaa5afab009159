"""The daemon's senders: a thread for each channel that has work, so that none waits for another or for a cycle."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta

import structlog

from monitor.config.channels import Channel
from monitor.errors import StoreError
from monitor.service.notify.delivery import Sender
from monitor.store.messages import outbox

POLL = 0.5  # seconds; commands in other processes add to the outbox too
LONGEST_REST = timedelta(seconds=5)
STOP_GRACE = 3  # seconds that a stop waits for a send that is under way

log = structlog.get_logger()


@contextmanager
def sender_threads(
    sender: Sender, channels: Callable[[], tuple[Channel, ...]], in_cycle: Callable[[], bool]
) -> Iterator[None]:
    """People's channels wait for the end of a cycle, to get its events together."""
    done, running = threading.Event(), dict[str, threading.Thread]()
    sender = replace(sender, stopping=done.is_set)

    resting: dict[
        str, tuple[object, datetime]
    ] = {}  # by channel: the work that was seen, and when to look again

    def send_due(channel: Channel, work: object) -> None:
        due = None
        try:
            due = sender.deliver_due(channel)
        except Exception as error:
            known = isinstance(error, StoreError)
            log.error("sending is paused", channel=channel.name, cause=str(error), exc_info=not known)
        resting[channel.name] = work, min(filter(None, [due, sender.clock() + LONGEST_REST]))

    def dispatch() -> None:
        while not done.wait(POLL):
            try:
                with sender.database.reading() as session:
                    outlook = outbox.outlook(session)
            except StoreError:
                continue  # the cycle reports it
            for channel in channels():
                busy = channel.name in running and running[channel.name].is_alive()
                work, (seen, until) = (
                    outlook.get(channel.name),
                    resting.get(channel.name, (None, sender.clock())),
                )
                due = work and (work != seen or until <= sender.clock())
                if due and not busy and not (channel.is_for_people and in_cycle()):
                    running[channel.name] = threading.Thread(
                        target=send_due, args=[channel, work], daemon=True
                    )
                    running[channel.name].start()

    dispatcher = threading.Thread(target=dispatch, daemon=True)
    dispatcher.start()
    try:
        yield
    finally:
        done.set()
        for thread in (dispatcher, *list(running.values())):
            thread.join(STOP_GRACE)
