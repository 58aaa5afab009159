"""Where the daemon listens, and who may ask."""

import ipaddress
import re
from collections import Counter
from datetime import timedelta
from typing import Annotated, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    Field,
    PrivateAttr,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from monitor.config.base import Name, Section
from monitor.config.schedule import Duration
from monitor.records import MONITOR, name_key


def _check_token(token: SecretStr) -> SecretStr:
    if len(token) < 8:
        raise ValueError("a token needs at least 8 characters; make it long and random")
    return token


Token = Annotated[SecretStr, AfterValidator(_check_token)]
Role = Literal["reader", "writer", "approver"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that the one before it may."""
_LISTENER = ("enabled", "host", "port")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class User(Section):
    name: Name
    token: Token | None = None
    role: Role = "reader"


class WebSettings(Section):
    enabled: bool = True
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8050, ge=0, le=65535)
    token: Token | None = None
    read_token: Token | None = None
    public_url: str | None = None
    allowed_hosts: tuple[str, ...] = ()
    users: tuple[User, ...] = ()
    user_header: str | None = None
    trusted_proxies: tuple[str, ...] = ()
    default_role: Role | None = None
    session: Annotated[Duration, Field(le=timedelta(days=365))] = timedelta(hours=12)
    four_eyes: bool = False
    metrics: Literal["instruments", "totals"] = "instruments"
    _was_guarded: bool = PrivateAttr(default=False)

    @property
    def is_guarded(self) -> bool:
        """Whether a request must show who sends it. Taking the last user out does not open a running server."""
        return bool(self.token or self.read_token or self.users or self.user_header or self._was_guarded)

    def trusts(self, address: str) -> bool:
        """Whether this is the address of one of the trusted proxies."""
        try:
            peer = ipaddress.ip_address(address)
        except ValueError:
            return False
        peer = getattr(peer, "ipv4_mapped", None) or peer
        return any(peer in ipaddress.ip_network(network, strict=False) for network in self.trusted_proxies)

    def listens_as(self, other: "WebSettings") -> bool:
        return all(getattr(self, key) == getattr(other, key) for key in _LISTENER)

    def reloaded(self, new: "WebSettings") -> "WebSettings":
        """The new settings for a server that goes on listening where these say."""
        taken = new.model_copy(update={key: getattr(self, key) for key in _LISTENER})
        taken._was_guarded = self.is_guarded
        return taken

    @property
    def address(self) -> str | None:
        """Where links in messages point."""
        if self.public_url or not self.enabled or not self.port:
            return self.public_url
        host = "localhost" if self.host in ("0.0.0.0", "::") else self.host
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}"

    @field_validator("public_url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        parts = urlsplit(url)
        if (
            parts.scheme not in ("http", "https")
            or not parts.hostname
            or parts.path.strip("/")
            or parts.username
        ):
            raise ValueError(
                "give the address at which people reach the dashboard, as in https://risk.example.com"
            )
        return url.rstrip("/")

    @field_validator("user_header")
    @classmethod
    def _check_header(cls, header: str) -> str:
        if not re.fullmatch("[A-Za-z0-9_-]+", header):
            raise ValueError('this is not the name of a header; give one such as "X-Forwarded-User"')
        return header

    @field_validator("trusted_proxies")
    @classmethod
    def _check_proxies(cls, networks: tuple[str, ...]) -> tuple[str, ...]:
        for text in networks:
            try:
                network = ipaddress.ip_network(text, strict=False)
            except ValueError:
                raise ValueError(f'"{text}" is no address; write it as "10.0.0.5" or "10.0.0.0/24"') from None
            if not network.prefixlen:
                raise ValueError(
                    f'"{text}" would let anyone take any name; list the addresses of the proxies'
                )
        return networks

    @field_validator("users")
    @classmethod
    def _check_names(cls, users: tuple[User, ...]) -> tuple[User, ...]:
        for name, count in Counter(name_key(user.name) for user in users).items():
            if name == MONITOR:
                raise ValueError(f'"{MONITOR}" is the name of the daemon in the trail; choose another')
            if count > 1:
                raise ValueError(f'{count} users are named "{name}"; give each a name of their own')
        return users

    @model_validator(mode="after")
    def _check_tokens(self) -> Self:
        holders: dict[str, str] = {}
        of_users = ((f'the token of "{user.name}"', user.token) for user in self.users)
        for holder, token in ("token", self.token), ("read_token", self.read_token), *of_users:
            if token and (first := holders.setdefault(token.get_secret_value().strip(), holder)) != holder:
                raise ValueError(f"{first} and {holder} are the same; give each its own")
        return self

    @model_validator(mode="after")
    def _check_access(self, info: ValidationInfo) -> Self:
        if self.user_header and not self.trusted_proxies:
            raise ValueError("user_header is believed only from a proxy; list its address in trusted_proxies")
        if self.default_role and not self.user_header:
            raise ValueError(
                "default_role is for the people whom a proxy names; set user_header, or remove it"
            )
        if self.four_eyes and not (self.users or self.user_header):
            raise ValueError("four_eyes needs people to tell apart; add [[web.users]], or set user_header")
        if not (info.context or {}).get("serving"):
            return self
        for user in (user for user in self.users if not user.token and not self.user_header):
            raise ValueError(
                f'the user "{user.name}" has no way to log in; give them a token, or set user_header'
            )
        if not self.is_guarded and not is_loopback(self.host):
            raise ValueError(
                f'host "{self.host}" is open to other machines, which needs a token; add [[web.users]], set token, '
                'or set host = "127.0.0.1"'
            )
        return self
