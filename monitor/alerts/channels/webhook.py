"""POST an event as JSON, signed to the Standard Webhooks scheme."""

import base64
import binascii
import hmac
import json
import time
from collections.abc import Sequence

from pydantic import SecretStr, field_validator

from monitor.config.base import SecretUrl
from monitor.config.channels import Channel
from monitor.errors import SendError
from monitor.records import Event
from monitor.retry import blame_for, retry_after


def signing_key(secret: SecretStr) -> bytes:
    text = secret.get_secret_value().strip().removeprefix("whsec_")
    return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)


class WebhookChannel(Channel):
    url: SecretUrl
    secret: SecretStr | None = None

    @field_validator("secret")
    @classmethod
    def _check_secret(cls, secret: SecretStr) -> SecretStr:
        try:
            if len(signing_key(secret)) >= 16:
                return secret
        except (binascii.Error, ValueError):
            pass
        raise ValueError("give whsec_ and 24 to 64 random bytes in base64, as from `openssl rand -base64 32`")

    @property
    def caution(self) -> str | None:
        return None if self.secret else "its requests are not signed; set secret"

    def send(self, events: Sequence[Event]) -> None:
        (event,) = events
        body = json.dumps({"type": event.type, "timestamp": event.timestamp.isoformat(), "data": event.data})
        headers = {
            "content-type": "application/json",
            "webhook-id": event.id,
            "webhook-timestamp": str(int(time.time())),
        }
        if self.secret:
            signed = f"{event.id}.{headers['webhook-timestamp']}.{body}".encode()
            headers["webhook-signature"] = (
                f"v1,{base64.b64encode(hmac.digest(signing_key(self.secret), signed, 'sha256')).decode()}"
            )
        request("POST", self.url.get_secret_value(), self.timeout, body, headers, self.ca_file)


def request(
    method: str,
    url: str,
    timeout: float,
    body: str | None = None,
    headers: dict[str, str] | None = None,
    ca_file: str | None = None,
) -> None:
    """Only 2xx succeeds. The reply's body is never read, and a redirect is never followed."""
    import httpx  # slow to load, and most commands that read the config send nothing

    from monitor import proxy, tls

    try:
        with (
            proxy.client(ca_file) as client,
            client.stream(method, url, content=body, headers=headers, timeout=timeout) as reply,
        ):
            status, wait = reply.status_code, retry_after(reply.headers)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        # The URL is a secret, and the text of an error may quote it.
        silence = f"no answer ({type(error).__name__}); check the url and the receiver"
        raise SendError(tls.distrust(error, "set ca_file or SSL_CERT_FILE") or silence) from None
    if not 200 <= status < 300:
        raise SendError(
            f"the receiver answered {status}", wait=wait, final=status == 410, blame=blame_for(status)
        )
