"""A channel sends one event, or raises `SendError`."""

from collections.abc import Callable
from typing import Any

from monitor.alerts.channels import log, webhook
from monitor.config.channels import Channel
from monitor.records import Event

_SENDERS: dict[str, Callable[[Any, Event], None]] = {"log": log.send, "webhook": webhook.send}


def check(channel: Channel) -> str:
    """What can be said of its settings without sending anything."""
    return f"the {channel.type} settings are well formed; nothing was sent"


def send(channel: Channel, event: Event) -> None:
    _SENDERS[channel.type](channel, event)
