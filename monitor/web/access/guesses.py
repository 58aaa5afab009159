"""Slow down whoever guesses tokens."""

import hashlib
import math
import threading
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple, TypeVar

import structlog

from monitor.errors import MonitorError

T = TypeVar("T")

FREE_GUESSES = 5
LONGEST_WAIT = 60  # seconds
_FORGOTTEN_AFTER = timedelta(minutes=15)
_MOST_ADDRESSES = 10_000


class TooManyGuessesError(MonitorError):
    def __init__(self, seconds: int) -> None:
        super().__init__(f"too many wrong tokens have come from your address; try again in {seconds} s")
        self.seconds = seconds


class _Wrong(NamedTuple):
    """What one address has guessed."""

    times: int
    last_at: datetime
    digests: tuple[bytes, ...]
    """Of the last few. A program that repeats an outdated token is not guessing."""

    def seconds_to_wait(self, now: datetime) -> int:
        if self.times < FREE_GUESSES:
            return 0
        wait: int = min(2 ** min(self.times - FREE_GUESSES, 10), LONGEST_WAIT)
        return max(0, math.ceil(wait - abs(now - self.last_at).total_seconds()))


class Guesses:
    """After a few wrong tokens, an address must wait before each try, twice as long each time."""

    def __init__(self) -> None:
        self._by_address: dict[str, _Wrong] = {}
        self._lock = threading.Lock()

    def attempt(self, address: str, token: str, now: datetime, check: Callable[[str], T | None]) -> T | None:
        """What ``check`` makes of the token. During a wait even the right one is refused, or guessing could go on."""
        digest = hashlib.sha256(token.encode(errors="replace")).digest()
        with self._lock:
            wrong = self._by_address.get(address)
            if wrong is None or now - wrong.last_at > _FORGOTTEN_AFTER:
                wrong = _Wrong(0, now, ())
            if seconds := wrong.seconds_to_wait(now):
                raise TooManyGuessesError(seconds)
            if (found := check(token)) is None and digest not in wrong.digests:
                self._by_address.pop(address, None)
                self._by_address[address] = _Wrong(wrong.times + 1, now, (*wrong.digests[-9:], digest))
                if len(self._by_address) > _MOST_ADDRESSES:
                    del self._by_address[next(iter(self._by_address))]
                structlog.get_logger().warning(
                    "a wrong token was given", address=address, times=wrong.times + 1
                )
            return found
