"""The daemon's senders: a thread for each channel that has work, so that none waits for another or for a cycle."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import structlog

from monitor.alerts.channels import is_for_people
from monitor.config.channels import Channel
from monitor.errors import StoreError
from monitor.service.deliver import Post
from monitor.store import outbox

POLL = 0.5  # seconds; commands in other processes add to the outbox too
LAST_WORDS = 3  # seconds that a stop waits for a send that is under way

log = structlog.get_logger()


@contextmanager
def couriers(
    post: Post, channels: Callable[[], tuple[Channel, ...]], in_cycle: Callable[[], bool]
) -> Iterator[None]:
    """People's channels wait for the end of a cycle, to get its events together."""
    done, running = threading.Event(), dict[str, threading.Thread]()
    post = replace(post, stopping=done.is_set)

    def carry(channel: Channel) -> None:
        try:
            post.deliver_due(channel)
        except Exception as error:
            cause = str(error) if isinstance(error, StoreError) else type(error).__name__
            log.error(
                "sending is paused",
                channel=channel.name,
                cause=cause,
                exc_info=not isinstance(error, StoreError),
            )
            done.wait(10 * POLL)

    def dispatch() -> None:
        while not done.wait(POLL):
            try:
                with post.database.reading() as session:
                    outlook = outbox.outlook(session)
            except StoreError:
                continue  # the cycle reports it
            for channel in channels():
                busy = channel.name in running and running[channel.name].is_alive()
                due = channel.name in outlook and (outlook[channel.name] or post.clock()) <= post.clock()
                if due and not busy and not (is_for_people(channel) and in_cycle()):
                    running[channel.name] = threading.Thread(target=carry, args=[channel], daemon=True)
                    running[channel.name].start()

    dispatcher = threading.Thread(target=dispatch, daemon=True)
    dispatcher.start()
    try:
        yield
    finally:
        done.set()
        for thread in (dispatcher, *list(running.values())):
            thread.join(LAST_WORDS)
