"""The whole config file."""

import datetime
import hashlib
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, SecretStr, ValidationInfo, field_validator, model_validator

from monitor import registry
from monitor.config.base import SQLITE, Name, SecretUrl, Section, anchor_sqlite, by_type
from monitor.config.channels import Channel
from monitor.config.method import Method, ModelSettings, RuleSettings, VarSettings, side_of
from monitor.config.reported import ReportedSettings
from monitor.config.schedule import Schedule
from monitor.config.sources import EVERY, AnySource
from monitor.config.web import WebSettings
from monitor.errors import suggest
from monitor.records import ReportedTerms


class MethodSections(Section):
    model: ModelSettings = ModelSettings()
    var: VarSettings = VarSettings()
    rules: RuleSettings = RuleSettings()


class Exclusion(Section):
    date: datetime.date
    reason: str = Field(min_length=1)
    drop: Literal["value", "return"] = "value"


class Watched(MethodSections):
    """An instrument or a portfolio. Its ``model``, ``var`` and ``rules`` are the file's with its own laid over them."""

    name: Name
    position: float | None = None
    tags: tuple[Name, ...] = ()
    calendar: str = "weekdays"
    exclude: tuple[Exclusion, ...] = ()
    reported: tuple[ReportedSettings, ...] = ()

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*cls.model_fields, *ModelSettings.model_fields, *VarSettings.model_fields, "late_after"]

    @property
    def method(self) -> Method:
        weights = tuple(sorted(self.weights.items())) if isinstance(self, PortfolioSettings) else ()
        return Method.of(self.model, self.var, self.rules, side_of(self.position), weights)

    def terms_of(self, reported: ReportedSettings, units: str | None) -> ReportedTerms:
        """A VaR is in the units of the returns beside it, unless its source has units of its own."""
        inherited = self.source.units if isinstance(self, InstrumentSettings) else None
        return reported.terms((reported.source.units or inherited) == "fraction" and units != "own")

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        self.method.check_rules()
        for name, count in Counter(own.name for own in self.reported).items():
            if count > 1:
                raise ValueError(f'{count} reported VaRs are named "{name}"; give each its own name')
        is_many = isinstance(self, InstrumentSettings) and self.source.is_many
        for own in self.reported:
            if any(source.is_many != is_many for source in own.sources):
                mend = 'set symbol = "*" in its sources too' if is_many else "name one series in its sources"
                raise ValueError(f'reported["{own.name}"] must have one series for each instrument; {mend}')
        return self

    @field_validator("calendar")
    @classmethod
    def _check_calendar(cls, name: str, info: ValidationInfo) -> str:
        # The library takes half a second to load, which commands that only read are spared.
        if name not in ("weekdays", "TARGET") and (info.context or {}).get("pulling"):
            from exchange_calendars import get_calendar_names

            if name not in (names := ["weekdays", "TARGET", *get_calendar_names()]):
                raise ValueError(f'no calendar "{name}"; {suggest(name, names)}')
        return name


class InstrumentSettings(Watched):
    source: AnySource

    @property
    def key(self) -> str:
        """What tells this entry from the others, though several for every series may have the same name."""
        if not self.source.is_many:
            return self.name
        place = getattr(self.source, "path", "").partition("?")[0] or getattr(self.source, "query", "")
        return hashlib.sha256(f"{self.name}\n{place}".encode()).hexdigest()[:12]

    @model_validator(mode="before")
    @classmethod
    def _name_by_symbol(cls, given: Any) -> Any:
        source = given.get("source") if isinstance(given, dict) else None
        many = isinstance(source, dict) and EVERY in (source.get("column"), source.get("symbol"))
        return {"name": "{}", **given} if many else given

    @model_validator(mode="after")
    def _check_name(self) -> Self:
        if self.source.is_many and "{}" not in self.name:
            raise ValueError(f'put {{}} in the name, where the symbol will go, as in "{self.name} {{}}"')
        return self


class PortfolioSettings(Watched):
    weights: dict[str, float] = Field(min_length=1)


class Heartbeat(Section):
    url: SecretUrl


class LogSettings(Section):
    format: Literal["text", "json"] = "text"


class ConfigFile(NamedTuple):
    path: Path
    digest: str


class Config(MethodSections):
    database: SecretStr = Field(default=SecretStr(f"{SQLITE}monitor.db"), validate_default=True)
    schedule: Schedule = Schedule()
    instruments: tuple[InstrumentSettings, ...] = ()
    portfolios: tuple[PortfolioSettings, ...] = ()
    channels: tuple[Annotated[Channel, by_type(registry.CHANNELS)], ...] = Field(
        default=(), validate_default=True
    )
    web: WebSettings = WebSettings()
    heartbeat: Heartbeat | None = None
    log: LogSettings = LogSettings()
    _file: ConfigFile = ConfigFile(Path("monitor.toml"), "")

    @property
    def file(self) -> ConfigFile:
        """Where it was read from."""
        return self._file

    @field_validator("database")
    @classmethod
    def _anchor_database(cls, secret: SecretStr, info: ValidationInfo) -> SecretStr:
        url = secret.get_secret_value().strip()
        if url.startswith(SQLITE) and url.removeprefix(SQLITE) not in ("", ":memory:"):
            return anchor_sqlite(secret, info)
        if url.startswith(("postgresql://", "postgresql+psycopg://", "postgres://")):
            return SecretStr(url)
        raise ValueError('give "sqlite:///monitor.db", or "postgresql://user:password@host/name"')

    @field_validator("channels")
    @classmethod
    def _always_log(cls, channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
        if any(channel.type == "log" for channel in channels):
            return channels
        return (registry.load(registry.CHANNELS["log"])(type="log"), *channels)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        keys = [entry.key for entry in self.instruments]
        for names in ([*keys, *(own.name for own in self.portfolios)], [own.name for own in self.channels]):
            for name, count in Counter(names).items():
                if count > 1:
                    raise ValueError(f'the name "{name}" is used {count} times; give each its own')
        if not any(entry.source.is_many for entry in self.instruments):
            watched = [*keys, *(own.name for own in self.portfolios)]
            for channel in self.channels if self.instruments else ():
                for name in sorted({*channel.instruments} - {*watched}):
                    raise ValueError(
                        f'channels["{channel.name}"].instruments: no instrument "{name}"; {suggest(name, watched)}'
                    )
            for portfolio in self.portfolios:
                for name in sorted(portfolio.weights.keys() - keys):
                    raise ValueError(
                        f'portfolios["{portfolio.name}"].weights: no instrument "{name}"; {suggest(name, keys)}'
                    )
        return self
