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
# OpenSSL's words for faults that naming an authority cannot mend. It looks for the first kind only under
# VERIFY_X509_STRICT, which is the default from Python 3.13 on.
_STRICT_FAULTS = re.compile(
    "Key Identifier|key usage extension|marked critical|for non-CA|Path length given|name empty|Empty Subject|X509v3"
)
_SERVERS_FAULTS = re.compile("Hostname mismatch|address mismatch|expired|not yet valid")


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


def distrust(error: object, how_to_trust: str) -> str | None:
    """If an error, or its text, is about the server's certificate, what to say of it. The text may hold a secret."""
    match = re.search(
        r"CERTIFICATE_VERIFY_FAILED\W+(?:certificate verify failed: ([A-Za-z0-9 -]+))?", str(error)
    )
    if not match:
        return None
    fault = (match[1] or "unknown").strip()
    if _STRICT_FAULTS.search(fault):
        mend = (
            "Python 3.13 and later refuse this even from a trusted authority, so have the certificate or "
            "the authority's own issued again to RFC 5280, or use Python 3.12 until then"
        )
    elif _SERVERS_FAULTS.search(fault):
        mend = "check the host's name and this machine's clock, or have the certificate issued again"
    else:
        mend = f"for a private authority, {how_to_trust}"
    return f"its certificate is not trusted ({fault}); {mend}"
