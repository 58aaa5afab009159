"""GET with timeouts, bounded retries, and respect for a service's rate limit."""

import json
import re
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import httpx

from monitor import proxy, tls
from monitor.errors import FeedError
from monitor.feeds.files.limits import check_size
from monitor.redact import redact
from monitor.retry import retry_after

T = TypeVar("T")

ATTEMPTS = 3
BACKOFF = 0.5  # seconds before the second attempt; it doubles
LONGEST_WAIT = 30  # a service that asks for more is left alone until a later cycle
FIRST_PAUSE, LONGEST_PAUSE = 120, 3600  # seconds, for a spent quota whose end is not told; it doubles
_QUOTA = re.compile(
    r"quota|rate.?limit|too many requests|allocation|(daily|hourly|monthly|request|call) (limit|frequency)",
    re.I,
)
_DEADLINE = 10  # timeouts, for a reply that trickles in


class Passing(FeedError):
    """A failure that another attempt may not meet."""

    def __init__(self, message: str, wait: float | None = None) -> None:
        super().__init__(message)
        self.wait = wait


@dataclass(frozen=True)
class Reply:
    status: int
    content: bytes
    secrets: tuple[str, ...] = ()

    @property
    def words(self) -> str:
        """What a short reply says in place of data, fit for a message. A service may quote the key."""
        text = self.content.decode(errors="replace").strip() if len(self.content) < 4000 else ""
        try:
            body = json.loads(text)
            parts = body.values() if isinstance(body, dict) else [body]
            is_data = self.status == 200 and any(isinstance(own, list | dict) for own in parts)
            text = "" if is_data else " ".join(own for own in parts if isinstance(own, str))
        except (ValueError, RecursionError):
            text = "" if text.startswith("<") or (self.status == 200 and text.count("\n") > 1) else text
        for secret in filter(None, self.secrets):
            text = text.replace(secret, "***")
        return " ".join(redact(text).split())[:300]

    def __str__(self) -> str:
        return f"the service answered {self.status}" + (f" ({self.words})" if self.words else "")


class Spent(Passing):
    """The service's quota is used up, for every symbol."""


@dataclass
class Pace:
    """Shared by all requests to one service."""

    interval: float = 0.0
    next_at: float = 0.0
    refusal: str = ""
    """What the service said when it last asked for a pause."""
    pauses: int = 0
    lock: threading.Lock = field(default_factory=threading.Lock)

    def retrying(self, name: str, attempt: Callable[[], T]) -> T:
        for number in range(1, ATTEMPTS + 1):
            self._take_turn(name)
            try:
                answer, self.pauses = attempt(), 0
                return answer
            except Passing as error:
                if (wait := self._pause(error)) > LONGEST_WAIT:
                    raise FeedError(
                        f"{name}: {error}; no symbol is asked for in the next {wait:.0f} seconds"
                    ) from None
                if number == ATTEMPTS:
                    raise FeedError(f"{name}: {error}; it will be tried again") from None
                time.sleep(BACKOFF * 2 ** (number - 1))
        raise AssertionError("the last attempt returns or raises")

    def _pause(self, error: Passing) -> float:
        with self.lock:
            wait, now = error.wait or 0, time.monotonic()
            if isinstance(error, Spent) and error.wait is None:
                # Requests that were under way together count as one refusal.
                self.pauses += self.next_at - now <= LONGEST_WAIT
                wait = min(FIRST_PAUSE * 2 ** min(max(self.pauses - 1, 0), 10), LONGEST_PAUSE)
            if wait:
                self.next_at, self.refusal = max(self.next_at, now + wait), str(error)
            return wait

    def _take_turn(self, name: str) -> None:
        with self.lock:
            if (wait := max(0.0, self.next_at - time.monotonic())) <= LONGEST_WAIT:
                self.next_at = time.monotonic() + wait + self.interval
        time.sleep(wait if wait <= LONGEST_WAIT else 0)
        if (left := self.next_at - time.monotonic()) > LONGEST_WAIT:  # also if it began while this one waited
            raise FeedError(f"{name}: the rate limit holds for {left:.0f} more seconds, since {self.refusal}")


_paces: dict[str, Pace] = {}


def pace_of(service: str, interval: float) -> Pace:
    """It outlives the cycle, so that a long Retry-After is honoured by the next one too."""
    return _paces.setdefault(service, Pace(interval))


def get(
    name: str,
    url: str,
    *,
    timeout: float,
    params: Mapping[str, Any] | None = None,
    headers: Mapping[str, str] | None = None,
    interval: float = 0.0,
    secrets: Iterable[str] = (),
) -> Reply:
    """Any reply that another attempt would not change. Errors say ``name``, since the URL may hold a key."""

    def attempt() -> Reply:
        deadline, content = time.monotonic() + _DEADLINE * timeout, bytearray()
        try:
            with (
                proxy.client() as client,
                client.stream(
                    "GET", url, params=params, headers=headers, timeout=timeout, follow_redirects=True
                ) as reply,
            ):
                if reply.status_code in (408, 423) or reply.status_code >= 500:
                    raise Passing(f"the service answered {reply.status_code}", retry_after(reply.headers))
                check_size(name, int(reply.headers.get("content-length", 0)))
                for block in reply.iter_bytes():
                    content += block
                    check_size(name, len(content))
                    if time.monotonic() > deadline:
                        raise Passing("the reply takes too long")
                answer = Reply(reply.status_code, bytes(content), tuple(secrets))
                # Some services explain a spent quota under another status, even 200.
                if answer.status == 429 or _QUOTA.search(answer.words):
                    raise Spent(str(answer), retry_after(reply.headers))
                return answer
        except httpx.HTTPError as error:
            if distrust := tls.distrust(error, "set SSL_CERT_FILE"):
                raise FeedError(f"{name}: {distrust}") from None
            raise Passing(f"no answer ({type(error).__name__})") from None

    try:
        service = httpx.URL(url).netloc.decode()
    except httpx.InvalidURL:
        raise FeedError(f"{name}: this is not a valid web address; check it") from None
    return pace_of(service, interval).retrying(name, attempt)
