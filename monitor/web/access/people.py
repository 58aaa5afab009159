"""Who sends a request: the holder of a token, someone who has logged in, or someone whom a proxy names."""

import hashlib
import hmac
import secrets
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from fastapi import Request
from itsdangerous import BadData, Signer, URLSafeSerializer

from monitor.config.web import ROLES, Role, WebSettings
from monitor.records import MONITOR, Identity, name_key
from monitor.store.audit import logins
from monitor.web.access.origins import peer_of, sender_of
from monitor.web.site import Site

COOKIE = "garch_monitor_session"
PROCESS_KEY = secrets.token_bytes(32)
"""It signs what need not outlast a restart."""
_NOBODY = (MONITOR, "(null)")  # Apache sends the second for a user whom it does not know


@dataclass(frozen=True)
class Visitor:
    role: Role
    name: str = ""
    identity: Identity = "typed"
    cookie: str = ""
    is_program: bool = False
    """It sent the token itself, which no other site can make a browser do."""

    def may(self, role: Role) -> bool:
        """Whether they may do what this role may."""
        return ROLES.index(self.role) >= ROLES.index(role)

    def is_named(self, name: str | None) -> bool:
        return name_key(name or "") == name_key(self.name)

    @property
    def form_key(self) -> str:
        """What our own forms carry, and another site's cannot know."""
        signer = Signer(self.cookie or PROCESS_KEY, salt="form", digest_method=hashlib.sha256)
        return signer.get_signature(self.name.encode(errors="replace")).hex()

    def has_form_key(self, given: str) -> bool:
        return self.is_program or _equal(given, self.form_key)


class _Holder(NamedTuple):
    token: str
    visitor: Visitor

    @property
    def cookies(self) -> URLSafeSerializer:
        """They are signed with the token and its user's name, so removing or changing either ends the login."""
        salt = f"login of {self.visitor.name}"
        return URLSafeSerializer(self.token, salt, signer_kwargs={"digest_method": hashlib.sha256})


def _holders(web: WebSettings) -> Iterator[_Holder]:
    """Anyone can type any name beside the shared token, so under four_eyes that token only reads."""
    shared = (
        (web.token, Visitor("reader" if web.four_eyes else "approver")),
        (web.read_token, Visitor("reader")),
    )
    for token, visitor in (
        *shared,
        *((user.token, Visitor(user.role, user.name, "login")) for user in web.users),
    ):
        if token and (text := token.get_secret_value().strip()):
            yield _Holder(text, visitor)


def _equal(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode(errors="replace"))


def _digest(cookie: str) -> str:
    return hashlib.sha256(cookie.encode(errors="replace")).hexdigest()


def _find(web: WebSettings, token: str) -> _Holder | None:
    return next((holder for holder in _holders(web) if _equal(token, holder.token)), None)


def _holder_of(site: Site, request: Request, token: str, way: str) -> _Holder | None:
    """Each ``way`` in is counted apart, so that people who mistype do not shut out a program at their address."""
    web = site.config.web
    return site.guesses.attempt(
        f"{sender_of(web, request)} by {way}", token.strip(), site.clock(), partial(_find, web)
    )


def identify(site: Site, request: Request) -> Visitor | None:
    """None for a stranger. With no token and no user in the config, whoever reaches loopback may do everything."""
    web = site.config.web
    if not web.is_guarded:
        return Visitor("approver")
    if visitor := _by_proxy(web, name_from_proxy(web, request)):
        return visitor
    scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer" and (holder := _holder_of(site, request, bearer, "header")):
        return replace(holder.visitor, is_program=True)
    return _logged_in(site, cookie) if (cookie := request.cookies.get(COOKIE)) else None


def name_from_proxy(web: WebSettings, request: Request) -> str | None:
    """With two such headers there is none, since the proxy may have passed on one that the browser made up."""
    values = (
        request.headers.getlist(web.user_header) if web.user_header and web.trusts(peer_of(request)) else []
    )
    name = values[0] if len(values) == 1 else ""
    with suppress(UnicodeError):  # a header is read as Latin-1, and proxies send UTF-8
        name = name.encode("latin-1").decode()
    return name.strip() if 0 < len(name.strip()) <= 200 and name_key(name) not in _NOBODY else None


def _by_proxy(web: WebSettings, name: str | None) -> Visitor | None:
    if name is None:
        return None
    for user in web.users:
        if name_key(user.name) == name_key(name):
            return Visitor(user.role, user.name, "proxy")
    return Visitor(web.default_role, name, "proxy") if web.default_role else None


def _logged_in(site: Site, cookie: str) -> Visitor | None:
    """The table is asked first, so a made-up cookie says nothing about whether its token was right."""
    web = site.config.web
    with site.database.reading() as session:
        began_at = logins.began_at(session, _digest(cookie))
    if began_at is None or site.clock() >= began_at + web.session:
        return None
    for holder in _holders(web):
        with suppress(BadData):
            _, typed_name = holder.cookies.loads(cookie)
            return replace(holder.visitor, name=holder.visitor.name or typed_name, cookie=cookie)
    with site.database.writing() as session:  # or it would count again if its user came back
        logins.end(session, _digest(cookie))
    return None


def log_in(site: Site, request: Request, token: str, typed_name: str) -> Visitor | None:
    """Begin a login, if the token is right. The typed name counts only beside a shared token."""
    if (holder := _holder_of(site, request, token, "login")) is None:
        return None
    name = holder.visitor.name or typed_name.strip()[:100].encode(errors="replace").decode()
    cookie, now = holder.cookies.dumps([secrets.token_urlsafe(24), name]), site.clock()
    with site.database.writing() as session:
        logins.begin(session, _digest(cookie), now, now - site.config.web.session)
    return replace(holder.visitor, name=name, cookie=cookie)


def log_out(site: Site, visitor: Visitor | None) -> None:
    if visitor and visitor.cookie:
        with site.database.writing() as session:
            logins.end(session, _digest(visitor.cookie))
