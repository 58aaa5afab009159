"""Who may ask, and under which name."""

import hashlib
import hmac
import ipaddress
import secrets
from base64 import urlsafe_b64decode, urlsafe_b64encode
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from urllib.parse import urlsplit

from fastapi import Request

from monitor.config.web import WebSettings, is_loopback

COOKIE = "garch_monitor_session"
SESSION = timedelta(hours=12)
_PROCESS_KEY = secrets.token_bytes(32)


@dataclass(frozen=True)
class Visitor:
    can_change: bool
    name: str = ""
    cookie: str = ""
    is_program: bool = False
    """It sent the token itself, which no other site can make a browser do."""


def _tokens(web: WebSettings) -> list[tuple[bytes, bool]]:
    given = ((web.token, True), (web.read_token, False))
    return [(token.get_secret_value().encode(), can_change) for token, can_change in given if token]


def _sign(key: bytes, text: str) -> str:
    return hmac.new(key, text.encode(), hashlib.sha256).hexdigest()


def _equal(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())


def knows_host(web: WebSettings, header: str) -> bool:
    """A page from another site can point its own name at this address, so only names that we expect are served."""
    try:
        host = urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return False
    with suppress(ValueError):
        return (
            ipaddress.ip_address(host).is_loopback or not is_loopback(web.host) or host in web.allowed_hosts
        )
    names = ("localhost", web.host, urlsplit(web.public_url or "").hostname, *web.allowed_hosts)
    return host in [name.lower() for name in names if name]


def identify(web: WebSettings, request: Request, now: datetime) -> Visitor | None:
    """None for a stranger. Without any token, whoever reaches loopback may do everything."""
    if not (tokens := _tokens(web)):
        return Visitor(can_change=True)
    scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
    cookie = request.cookies.get(COOKIE, "")
    claim, _, signature = cookie.rpartition(".")
    for token, can_change in tokens:
        if scheme.lower() == "bearer" and _equal(bearer.strip(), token.decode()):
            return Visitor(can_change, is_program=True)
        if _equal(signature, _sign(token, claim)):
            expiry, _, name = claim.partition(".")
            if int(expiry) > now.timestamp():
                return Visitor(can_change, urlsafe_b64decode(name + "==").decode(), cookie)
    return None


def log_in(web: WebSettings, given: str, name: str, now: datetime) -> str | None:
    """The cookie for this token. It is signed with the token, so changing that ends every session."""
    encoded = urlsafe_b64encode(name[:100].encode(errors="replace")).decode().rstrip("=")
    claim = f"{int((now + SESSION).timestamp())}.{encoded}"
    return next(
        (
            f"{claim}.{_sign(token, claim)}"
            for token, _ in _tokens(web)
            if _equal(given.strip(), token.decode())
        ),
        None,
    )


def form_key(web: WebSettings, visitor: Visitor) -> str:
    """What our own forms carry, and another site's cannot know."""
    return _sign(next((token for token, _ in _tokens(web)), _PROCESS_KEY), f"form {visitor.cookie}")


def has_form_key(web: WebSettings, visitor: Visitor, given: str) -> bool:
    return visitor.is_program or _equal(given, form_key(web, visitor))


def is_cross_site(web: WebSettings, request: Request) -> bool:
    origin, site = request.headers.get("origin"), request.headers.get("sec-fetch-site")
    own = (f"http://{request.headers.get('host')}", f"https://{request.headers.get('host')}", web.public_url)
    return site not in (None, "same-origin", "none") or (origin is not None and origin not in own)
