"""POST an event as JSON, signed to the Standard Webhooks scheme."""

import base64
import hmac
import json
import time
from collections.abc import Sequence
from functools import cache
from ssl import SSLContext

import httpx

from monitor.config.channels import WebhookChannel, signing_key
from monitor.errors import SendError
from monitor.records import Event
from monitor.retry import retry_after


@cache
def _certificates() -> SSLContext:
    return httpx.create_ssl_context()


def send(channel: WebhookChannel, events: Sequence[Event]) -> None:
    (event,) = events
    body = json.dumps({"type": event.type, "timestamp": event.timestamp.isoformat(), "data": event.data})
    headers = {
        "content-type": "application/json",
        "webhook-id": event.id,
        "webhook-timestamp": str(int(time.time())),
    }
    if channel.secret:
        signed = f"{event.id}.{headers['webhook-timestamp']}.{body}".encode()
        headers["webhook-signature"] = (
            f"v1,{base64.b64encode(hmac.digest(signing_key(channel.secret), signed, 'sha256')).decode()}"
        )
    request("POST", channel.url.get_secret_value(), channel.timeout, body, headers)


def request(
    method: str, url: str, timeout: float, body: str | None = None, headers: dict[str, str] | None = None
) -> None:
    """Only 2xx succeeds. The reply's body is never read, and a redirect is never followed."""
    try:
        with httpx.stream(
            method, url, content=body, headers=headers, timeout=timeout, verify=_certificates()
        ) as reply:
            status, wait = reply.status_code, retry_after(reply.headers)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        # The URL is a secret, and the text of an error may quote it.
        raise SendError(f"no answer ({type(error).__name__}); check the url and the receiver") from None
    if not 200 <= status < 300:
        raise SendError(f"the receiver answered {status}", wait=wait, final=status == 410)
