"""Where compiled code is kept. Asking does not load the compiler."""

import hashlib
import os
import tempfile
import zlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_CHECKSUM_BYTES = 4
_CHECKSUM_START = 1  # from 0, a file of four zero bytes would pass


@cache
def source_digest() -> str:
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


@cache
def cache_directory() -> Path | None:
    """The first writable place for compiled code, or None.

    Numba notices a change to a function's own file but not to the functions it calls, so the
    directory is named after the source of the whole package.
    """
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    for base in (os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", user_cache):
        if not base or not Path(base).is_absolute():
            continue
        directory = Path(base) / f"garch-monitor-{source_digest()}"
        try:
            directory.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=directory).close()
        except OSError:
            continue
        return directory
    return None


def is_compiled() -> bool:
    """Whether an earlier run left compiled code to load."""
    directory = cache_directory()
    return directory is not None and any(map(is_whole, directory.rglob("*.nbi")))


def with_checksum(content: bytes) -> bytes:
    """The bytes to write to a file of the cache, so that `is_whole` can check it."""
    return content + zlib.crc32(content, _CHECKSUM_START).to_bytes(_CHECKSUM_BYTES)


def is_whole(file: Path) -> bool:
    """Whether a file of the cache can be read, and still holds all that was written to it."""
    try:
        stored = file.read_bytes()
    except OSError:
        return False
    return stored == with_checksum(stored[:-_CHECKSUM_BYTES])
