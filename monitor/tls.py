"""Which certificate authorities are trusted: the public ones, those of SSL_CERT_FILE, and a channel's own."""

import os
import re
import ssl
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import certifi

_VARIABLES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE")


def _private(ca_file: str | None) -> tuple[str, ...]:
    return tuple(
        path for path in (ca_file, *map(os.environ.get, _VARIABLES)) if path and Path(path).is_file()
    )


def context(ca_file: str | None = None) -> ssl.SSLContext:
    return _context(tuple((path, Path(path).stat().st_mtime) for path in _private(ca_file)))


@lru_cache(maxsize=16)
def _context(files: tuple[tuple[str, float], ...]) -> ssl.SSLContext:
    trusting = ssl.create_default_context()
    for path in (certifi.where(), *(path for path, _ in files)):
        trusting.load_verify_locations(path)
    return trusting


@contextmanager
def bundle(ca_file: str | None) -> Iterator[str | bool]:
    """For the library requests, which takes one file. True leaves it to its own."""
    if not (private := _private(ca_file)):
        yield True
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "authorities.pem"
        path.write_bytes(b"\n".join(Path(own).read_bytes() for own in (certifi.where(), *private)))
        yield str(path)


def distrust(error: object, mend: str) -> str | None:
    """If an error, or its text, is about the server's certificate, what to say of it. The text may hold a secret."""
    if match := re.search(
        r"CERTIFICATE_VERIFY_FAILED\W+(?:certificate verify failed: ([A-Za-z -]+))?", str(error)
    ):
        return f"its certificate is not trusted ({(match[1] or 'unknown').strip()}); for a private authority, {mend}"
    return None
