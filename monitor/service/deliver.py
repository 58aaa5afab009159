"""Send what the outbox holds. An event is marked only after it is sent, so it arrives at least once."""

from collections.abc import Callable
from datetime import datetime

import structlog

from monitor.alerts.channels import send
from monitor.config.channels import Channel
from monitor.errors import SendError
from monitor.store import outbox
from monitor.store.database import Database


def deliver(
    database: Database,
    channels: tuple[Channel, ...],
    clock: Callable[[], datetime],
    stopping: Callable[[], bool],
) -> dict[str, str]:
    """Gives the channels that failed, and why. Their events wait, in order, for the next cycle."""
    failures = {}
    for channel in channels:
        with database.reading() as session:
            waiting = outbox.pending(session, channel.name)
        for delivery in waiting:
            if channel.name in failures or stopping():
                break
            try:
                send(channel, delivery.event)
            except SendError as error:
                failures[channel.name] = str(error)
                structlog.get_logger().error(
                    "delivery failed; will retry", channel=channel.name, cause=str(error)
                )
            with database.writing() as session:
                outbox.record_attempt(session, delivery, clock(), failures.get(channel.name))
    return failures
