"""Where events are sent."""

import base64
import binascii
from collections.abc import Collection
from datetime import timedelta
from typing import Annotated, Literal

from pydantic import Field, SecretStr, ValidationInfo, field_validator

from monitor.config.base import Name, SecretUrl, Section
from monitor.config.schedule import Duration
from monitor.records import Rule


class BaseChannel(Section):
    name: Name
    instruments: tuple[Name, ...] = ()
    tags: tuple[Name, ...] = ()
    rules: tuple[Literal["normality", "jarque_bera", "backtest", "data"], ...] = ()
    timeout: float = Field(default=15, gt=0, le=300)
    backoff: Duration = timedelta(seconds=2)
    give_up_after: Duration = timedelta(hours=24)

    def wants(self, instrument: str, tags: Collection[str], rule: str | None) -> bool:
        """No ``rule`` stands for a change of model. Whoever hears of one switch must hear of the switch back."""
        if (
            (self.instruments or self.tags)
            and instrument not in self.instruments
            and not {*tags} & {*self.tags}
        ):
            return False
        return not self.rules or (rule in self.rules if rule else self.rules != (Rule.DATA,))


class LogChannel(BaseChannel):
    type: Literal["log"] = "log"
    name: Name = "log"


def signing_key(secret: SecretStr) -> bytes:
    text = secret.get_secret_value().strip().removeprefix("whsec_")
    return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)


class WebhookChannel(BaseChannel):
    type: Literal["webhook"]
    url: SecretUrl
    secret: SecretStr | None = None

    @field_validator("secret")
    @classmethod
    def _check_secret(cls, secret: SecretStr) -> SecretStr:
        try:
            if len(signing_key(secret)) >= 16:
                return secret
        except (binascii.Error, ValueError):
            pass
        raise ValueError("give whsec_ and 24 to 64 random bytes in base64, as from `openssl rand -base64 32`")


class AppriseChannel(BaseChannel):
    type: Literal["apprise"]
    url: SecretStr
    digest_above: int = Field(default=3, ge=1)

    @property
    def is_pager(self) -> bool:
        """PagerDuty keeps an incident for each alert, so it gets each event, as a machine does."""
        return self.url.get_secret_value().lower().startswith("pagerduty:")

    @field_validator("url")
    @classmethod
    def _check_url(cls, secret: SecretStr, info: ValidationInfo) -> SecretStr:
        if (info.context or {}).get("sending"):
            import apprise

            service = apprise.Apprise.instantiate(secret.get_secret_value().strip())
            if service is None:
                raise ValueError(
                    'Apprise does not accept this URL; it should look like "mailtos://user:password@host?to=..."'
                )
            if service.optional:
                raise ValueError("optional=yes would hide failed deliveries; take it out")
        return SecretStr(secret.get_secret_value().strip())


AnyChannel = LogChannel | WebhookChannel | AppriseChannel
Channel = Annotated[AnyChannel, Field(discriminator="type")]
