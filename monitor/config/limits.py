"""How large and how deep a config may be. The limits are checked before the parser can recurse or crawl."""

import os
import re
import select
import stat
import time
from pathlib import Path
from typing import Any

from monitor.errors import ConfigError

MOST_BYTES = 10_000_000
MOST_LEVELS = 20
MOST_TABLES = 300_000  # with lists; the parser takes up to a kilobyte for each
LONGEST_WORD = 200  # a number, or a key without quotes
PIPE_SECONDS = 10.0

_TOO_DEEP = f"tables, lists and dotted keys are nested over {MOST_LEVELS} deep; no setting needs that, so flatten them"
# A closing quote is optional, so that text that is never closed is gone through only once.
_TOKEN = re.compile(
    r'"""(?:"{0,2}+(?:[^"\\]++|\\.))*+"{0,5}'
    r"|'''(?:'{0,2}+[^']++)*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\[^\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+"
    r"|(?P<word>[\w+-]++)|(?P<mark>[\[\]{}.,=\n])",
    re.DOTALL,
)


def read_limited(path: Path) -> bytes:
    """A pipe is read too, as in ``--config <(...)``, but neither it nor a device can keep us for ever."""
    content, deadline = bytearray(), time.monotonic() + PIPE_SECONDS

    def without_waiting(name: str, flags: int) -> int:
        return os.open(name, flags | getattr(os, "O_NONBLOCK", 0))

    with open(path, "rb", buffering=0, opener=without_waiting) as file:
        is_file = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        while len(content) <= MOST_BYTES:
            left = deadline - time.monotonic()
            if not is_file and (left <= 0 or not select.select([file], [], [], left)[0]):
                raise ConfigError(
                    f"{path}: this is a pipe or a device, and it did not end within {PIPE_SECONDS:g} seconds; "
                    "name a config file with --config"
                )
            if (part := file.read(1 << 16)) == b"":
                return bytes(content)
            content += part or b""
    raise ConfigError(
        f"{path}: a config may have at most {MOST_BYTES // 10**6} MB; check that this is the right file, "
        'or let one entry with symbol = "*" stand for many instruments'
    )


def check_text(path: Path, text: str) -> None:
    depth = dots = tables = 0
    for token in _TOKEN.finditer(text):
        trouble = None
        if mark := token["mark"]:
            depth = max(0, depth + (mark in "[{") - (mark in "]}"))
            tables += (mark in "[{") + dots * (mark in "=]")
            dots = dots + 1 if mark == "." else 0
            if max(depth, dots) > MOST_LEVELS:
                trouble = _TOO_DEEP
            elif tables > MOST_TABLES:
                trouble = f"a config may have at most {MOST_TABLES:,} tables and lists; split it into several"
        elif len(token["word"] or "") > LONGEST_WORD:
            trouble = (
                f"a number or a bare key may have at most {LONGEST_WORD} characters; shorten or quote it"
            )
        if trouble:
            line = text.count("\n", 0, token.start()) + 1
            raise ConfigError(f"{path} line {line}: {trouble}")


def check_depth(path: Path, given: dict[str, Any]) -> None:
    """Headers, dotted keys and brackets add up, though each is within the limit."""
    level: list[Any] = [given]
    for _ in range(MOST_LEVELS + 1):
        inside = (item for own in level for item in (own.values() if isinstance(own, dict) else own))
        level = [item for item in inside if isinstance(item, dict | list)]
    if level:
        raise ConfigError(f"{path}: {_TOO_DEEP}")
