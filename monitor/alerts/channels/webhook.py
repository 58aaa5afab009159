"""POST an event as JSON."""

import json

import httpx

from monitor.config.channels import WebhookChannel
from monitor.errors import SendError
from monitor.records import Event


def send(channel: WebhookChannel, event: Event) -> None:
    body = json.dumps({"type": event.type, "timestamp": event.timestamp.isoformat(), "data": event.data})
    headers = {"content-type": "application/json", "webhook-id": event.id}
    try:
        with httpx.stream(
            "POST", channel.url.get_secret_value(), content=body, headers=headers, timeout=channel.timeout
        ) as reply:
            status = reply.status_code
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        # The URL is a secret, and the text of an error may quote it.
        raise SendError(f"no answer ({type(error).__name__}); check the url and the receiver") from None
    if not 200 <= status < 300:
        raise SendError(f"the receiver answered {status}")
