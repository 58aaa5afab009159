"""GET with timeouts, bounded retries, and respect for a service's rate limit."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import httpx

from monitor.errors import FeedError
from monitor.feeds.files.limits import check_size
from monitor.retry import retry_after

T = TypeVar("T")

ATTEMPTS = 3
BACKOFF = 0.5  # seconds before the second attempt; it doubles
LONGEST_WAIT = 30  # a service that asks for more is left alone until a later cycle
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


@dataclass
class Pace:
    """Shared by all requests to one service."""

    interval: float = 0.0
    next_at: float = 0.0
    lock: threading.Lock = field(default_factory=threading.Lock)

    def retrying(self, name: str, attempt: Callable[[], T]) -> T:
        for number in range(1, ATTEMPTS + 1):
            self._take_turn(name)
            try:
                return attempt()
            except Passing as error:
                with self.lock:
                    self.next_at = max(self.next_at, time.monotonic() + (error.wait or 0))
                if number == ATTEMPTS or (error.wait or 0) > LONGEST_WAIT:
                    raise FeedError(f"{name}: {error}; it will be tried again") from None
                time.sleep(BACKOFF * 2 ** (number - 1))
        raise AssertionError("the last attempt returns or raises")

    def _take_turn(self, name: str) -> None:
        with self.lock:
            wait = max(0.0, self.next_at - time.monotonic())
            if wait > LONGEST_WAIT:
                raise FeedError(
                    f"{name}: the service's rate limit holds for {wait:.0f} more seconds; it will be tried again"
                )
            self.next_at = time.monotonic() + wait + self.interval
        time.sleep(wait)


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
) -> Reply:
    """Any reply that another attempt would not change. Errors say ``name``, since the URL may hold a key."""

    def attempt() -> Reply:
        deadline, content = time.monotonic() + _DEADLINE * timeout, bytearray()
        try:
            with httpx.stream(
                "GET", url, params=params, headers=headers, timeout=timeout, follow_redirects=True
            ) as reply:
                if reply.status_code in (408, 423, 429) or reply.status_code >= 500:
                    raise Passing(f"the service answered {reply.status_code}", retry_after(reply.headers))
                check_size(name, int(reply.headers.get("content-length", 0)))
                for block in reply.iter_bytes():
                    content += block
                    check_size(name, len(content))
                    if time.monotonic() > deadline:
                        raise Passing("the reply takes too long")
                return Reply(reply.status_code, bytes(content))
        except httpx.HTTPError as error:
            raise Passing(f"no answer ({type(error).__name__})") from None

    try:
        service = httpx.URL(url).netloc.decode()
    except httpx.InvalidURL:
        raise FeedError(f"{name}: this is not a valid web address; check it") from None
    return pace_of(service, interval).retrying(name, attempt)
