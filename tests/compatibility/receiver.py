"""The far end of the webhook, on loopback."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any

from standardwebhooks import Webhook, WebhookVerificationError

SECRET = "whsec_" + "A" * 32


class Receiver(HTTPServer):
    """It answers with ``status``, and keeps what it accepted."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.status = f"http://127.0.0.1:{self.server_port}", 200
        self.accepted: list[dict[str, Any]] = []

    def take(self) -> list[dict[str, Any]]:
        """The events since the last call, in the order in which they arrived."""
        taken, self.accepted = self.accepted, []
        return taken


class _Handler(BaseHTTPRequestHandler):
    server: Receiver

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["content-length"]))
        if self.server.status == 200:
            headers = {name: self.headers[name] for name in ("content-type", "webhook-id")}
            self.server.accepted.append({**json.loads(body), "headers": headers, "signed": self._signs(body)})
        self.send_response(self.server.status)
        self.end_headers()

    def _signs(self, body: bytes) -> bool:
        try:
            Webhook(SECRET).verify(body, dict(self.headers))
        except WebhookVerificationError:
            return False
        return True

    def log_message(self, *_: Any) -> None:
        pass


@contextmanager
def receiving() -> Iterator[Receiver]:
    with Receiver() as receiver:
        threading.Thread(target=receiver.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield receiver
        finally:
            receiver.shutdown()
