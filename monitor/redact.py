"""The last line of defence for secrets. Messages are written not to hold any; this catches what libraries add."""

import re
from contextlib import suppress
from urllib.parse import parse_qsl, unquote, urlsplit

_SHORTEST = 6  # anything shorter would blank out ordinary words and numbers
_secrets: list[str] = []


def remember(secret: str) -> None:
    """Of a URL, the parts that may be secret by themselves are remembered too."""
    if secret.startswith("sqlite:"):
        return
    parts = [secret]
    with suppress(ValueError):
        if (url := urlsplit(secret)).netloc:
            parts += [url.password or "", unquote(url.password or "")]
            parts += [part for part in (url.path, *dict(parse_qsl(url.query)).values()) if len(part) >= 16]
            parts += [
                value for key, value in parse_qsl(url.query) if re.search("key|token|secret", key.lower())
            ]
    known = {*_secrets, *(part for part in map(str.strip, parts) if len(part) >= _SHORTEST)}
    _secrets[:] = sorted(known, key=len, reverse=True)


def redact(text: str) -> str:
    for secret in _secrets:
        text = text.replace(secret, "***")
    return text
