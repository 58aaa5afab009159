"""Where events are sent."""

from typing import Annotated, Literal

from pydantic import Field

from monitor.config.base import Name, SecretUrl, Section


class LogChannel(Section):
    type: Literal["log"] = "log"
    name: Name = "log"


class WebhookChannel(Section):
    type: Literal["webhook"]
    name: Name
    url: SecretUrl
    timeout: float = Field(default=15, gt=0, le=300)


Channel = Annotated[LogChannel | WebhookChannel, Field(discriminator="type")]
