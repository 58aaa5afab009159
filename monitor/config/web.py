"""Where the daemon listens, and who may ask."""

import ipaddress
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationInfo, field_validator, model_validator

from monitor.config.base import Section

Token = Annotated[SecretStr, Field(min_length=8)]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class WebSettings(Section):
    enabled: bool = True
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8050, ge=0, le=65535)
    token: Token | None = None
    read_token: Token | None = None
    public_url: str | None = None
    allowed_hosts: tuple[str, ...] = ()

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

    @model_validator(mode="after")
    def _check_access(self, info: ValidationInfo) -> Self:
        if self.token and self.token == self.read_token:
            raise ValueError("token and read_token are the same; give each its own")
        if (info.context or {}).get("serving") and not (
            self.token or self.read_token or is_loopback(self.host)
        ):
            raise ValueError(
                f'host "{self.host}" is open to other machines, which needs a token; set token, or host = "127.0.0.1"'
            )
        return self
