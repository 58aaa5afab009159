"""Where events are sent."""

from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr

from monitor.config.base import Name, Section


def _check_url(url: SecretStr) -> SecretStr:
    text = url.get_secret_value().strip()
    try:
        parts = urlsplit(text)
        valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        valid = False
    if not valid or any(character <= " " for character in text):
        raise ValueError("this is not a web address; it should look like https://host/path")
    return SecretStr(text)


SecretUrl = Annotated[SecretStr, AfterValidator(_check_url)]


class LogChannel(Section):
    type: Literal["log"] = "log"
    name: Name = "log"


class WebhookChannel(Section):
    type: Literal["webhook"]
    name: Name
    url: SecretUrl
    timeout: float = Field(default=15, gt=0, le=300)


Channel = Annotated[LogChannel | WebhookChannel, Field(discriminator="type")]
