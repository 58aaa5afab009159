"""A channel sends some events as one message, or raises `SendError`."""

from collections.abc import Callable, Sequence
from typing import Any

from monitor.alerts.channels import apprise as notify
from monitor.alerts.channels import log, webhook
from monitor.config.channels import AppriseChannel, Channel, WebhookChannel
from monitor.records import Event

_SENDERS: dict[str, Callable[[Any, Sequence[Event]], None]] = {
    "apprise": notify.send,
    "log": log.send,
    "webhook": webhook.send,
}


def send(channel: Channel, events: Sequence[Event]) -> None:
    _SENDERS[channel.type](channel, events)


def is_for_people(channel: Channel) -> bool:
    """People get a cycle's events together. A machine gets each on its own."""
    return isinstance(channel, AppriseChannel) and not channel.is_pager


def caution(channel: Channel) -> str | None:
    """What is unwise in settings that are valid."""
    if isinstance(channel, WebhookChannel) and not channel.secret:
        return "its requests are not signed; set secret"
    if isinstance(channel, AppriseChannel) and channel.url.get_secret_value().lower().startswith("mailto:"):
        return "mailto:// may send without TLS; prefer mailtos://"
    return None
