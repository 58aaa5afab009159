"""The whole config file."""

from collections import Counter
from typing import Any, Self

from pydantic import Field, SecretStr, ValidationInfo, field_validator, model_validator

from monitor.config.base import Name, Section, anchor
from monitor.config.channels import Channel, LogChannel
from monitor.config.method import Method, ModelSettings, RuleSettings, VarSettings, side_of
from monitor.config.schedule import Schedule
from monitor.config.sources import Source

_SQLITE = "sqlite:///"


class MethodSections(Section):
    model: ModelSettings = ModelSettings()
    var: VarSettings = VarSettings()
    rules: RuleSettings = RuleSettings()


class InstrumentSettings(MethodSections):
    """Its ``model``, ``var`` and ``rules`` are those of the file with its own keys laid over them."""

    name: Name
    source: Source
    position: float | None = None

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*cls.model_fields, *ModelSettings.model_fields, *VarSettings.model_fields]

    @property
    def method(self) -> Method:
        return Method.model_construct(
            model=self.model, var=self.var, rules=self.rules, side=side_of(self.position)
        )

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        self.method.check_rules()
        return self


class WebSettings(Section):
    host: str = "127.0.0.1"
    port: int = Field(default=8050, ge=0, le=65535)


class Config(MethodSections):
    database: SecretStr = Field(default=SecretStr(f"{_SQLITE}monitor.db"), validate_default=True)
    schedule: Schedule = Schedule()
    instruments: tuple[InstrumentSettings, ...] = ()
    channels: tuple[Channel, ...] = Field(default=(), validate_default=True)
    web: WebSettings = WebSettings()

    @field_validator("database")
    @classmethod
    def _anchor_database(cls, secret: SecretStr, info: ValidationInfo) -> SecretStr:
        url = secret.get_secret_value().strip()
        if url.startswith(_SQLITE) and url.removeprefix(_SQLITE) not in ("", ":memory:"):
            return SecretStr(_SQLITE + anchor(url.removeprefix(_SQLITE), info))
        if url.startswith(("postgresql://", "postgresql+psycopg://", "postgres://")):
            return SecretStr(url)
        raise ValueError('give "sqlite:///monitor.db", or "postgresql://user:password@host/name"')

    @field_validator("channels")
    @classmethod
    def _always_log(cls, channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
        return channels if any(channel.type == "log" for channel in channels) else (LogChannel(), *channels)

    @field_validator("instruments", "channels")
    @classmethod
    def _check_names(cls, entries: tuple[Any, ...]) -> tuple[Any, ...]:
        for name, count in Counter(entry.name for entry in entries).items():
            if count > 1:
                raise ValueError(f'the name "{name}" is used {count} times; give each its own')
        return entries
