"""The whole config file."""

import datetime
import hashlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, SecretStr, ValidationInfo, field_validator, model_validator

from monitor import registry
from monitor.config.base import SQLITE, Name, SecretUrl, Section, anchor_sqlite, by_type
from monitor.config.channels import Channel
from monitor.config.currency import MINOR_UNITS, Currency, Rate
from monitor.config.holdings import Aliases, AnyHoldings, Proxies, check_aliases
from monitor.config.method import LateAfter, Method, ModelSettings, RuleSettings, VarSettings, side_of
from monitor.config.nesting import check_nesting
from monitor.config.reported import PnlSettings, ReportedSettings
from monitor.config.schedule import Schedule, check_calendar
from monitor.config.sources import EVERY, AnySource
from monitor.config.var_limits import LimitSettings
from monitor.config.web import WebSettings
from monitor.errors import suggest
from monitor.records import ACTUAL, REPORTED, RISK, Limit, ReportedTerms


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
    actual: AnySource | None = None
    risk_pnl: AnySource | None = None
    regime: registry.RegimeName | None = None
    limits: tuple[LimitSettings, ...] = ()

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*cls.model_fields, *ModelSettings.model_fields, *VarSettings.model_fields, "late_after"]

    @property
    def method(self) -> Method:
        weights = tuple(sorted(self.weights.items())) if isinstance(self, Portfolio) else ()
        return Method.of(self.model, self.var, self.rules, side_of(self.position), weights)

    @property
    def official(self) -> str | None:
        """The model name of the reported VaR that is official. With None, the active VaR is."""
        marked = sorted((var.level != 0.99, var.name) for var in self.reported if var.official)
        return REPORTED + marked[0][1] if marked else None

    @property
    def further_series(self) -> Sequence[ReportedSettings]:
        """What is pulled beside its own values: the reported VaRs, and then the further P&Ls."""
        if not self.actual and not self.risk_pnl:
            return self.reported
        sources = (ACTUAL, self.actual), (RISK, self.risk_pnl)
        pnls = (
            PnlSettings.model_construct(name=name, dated="covered", source=source)
            for name, source in sources
            if source
        )
        return [*self.reported, *pnls]

    @property
    def resolved_limits(self) -> tuple[Limit, ...]:
        limits = []
        for limit in self.limits:
            try:
                limits.append(limit.resolved(self.method, self.reported, self.official, self.regime))
            except ValueError as error:
                raise ValueError(f'limits["{limit.name}"]: {error}') from None
        return tuple(limits)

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
        for series in self.further_series:
            if any(source.is_many != is_many for source in series.sources):
                mend = 'set symbol = "*" in its sources too' if is_many else "name one series in its sources"
                raise ValueError(f"{series.title} must have one series for each instrument; {mend}")
        return self

    @model_validator(mode="after")
    def _check_the_official(self) -> Self:
        if any(count > 1 for count in Counter(var.level for var in self.reported if var.official).values()):
            raise ValueError("several reported VaRs at one level are official; keep official = true on one")
        if self.regime and not self.official and 0.99 not in self.var.levels:
            raise ValueError("a regime counts the exceptions of the 99% VaR; add 0.99 to var.levels")
        for (name, _), count in Counter((limit.name, limit.start) for limit in self.resolved_limits).items():
            if count > 1:
                raise ValueError(
                    f'{count} limits are named "{name}"; give each its own name, or its own start'
                )
        return self

    @field_validator("calendar")
    @classmethod
    def _check_calendar(cls, name: str, info: ValidationInfo) -> str:
        """Commands that only read are spared the loading of the calendars."""
        return check_calendar(name) if (info.context or {}).get("pulling") else name


class InstrumentSettings(Watched):
    source: AnySource
    currency: Currency | None = None
    rate: Rate | None = None
    monitored: bool = True

    def member(self, name: str, **changes: Any) -> Self:
        """The settings of the instrument of this name, among those that an entry for every series stands for."""
        if self.rate:
            before, _, after = self.name.partition("{}")
            changes["rate"] = self.rate.replace("{}", name.removeprefix(before).removesuffix(after))
        return self.model_copy(update={"name": name, **changes})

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

    @model_validator(mode="after")
    def _check_use(self) -> Self:
        if self.rate and ("{}" in self.rate) != self.source.is_many:
            mend = (
                'put {} where the symbol goes, as in "{} per EUR"'
                if self.source.is_many
                else "name both currencies"
            )
            raise ValueError(f"rate must say what each series of the source is; {mend}")
        if self.rate and self.source.changes == "absolute":
            raise ValueError('an exchange rate needs returns; leave changes = "absolute" out')
        if (self.further_series or self.regime or self.limits) and not self.monitored:
            raise ValueError(
                "a reported VaR, a second P&L, a regime or a limit needs a monitored instrument; leave monitored out"
            )
        return self


class Portfolio(Watched):
    """A portfolio's settings, but for where its holdings come from. One without ``weights`` is of holdings."""

    weights: dict[str, float] = Field(default_factory=dict)
    includes: tuple[Name, ...] = ()
    currency: Currency | None = None
    aliases: Aliases = Field(default_factory=dict)
    proxy: Proxies = Field(default_factory=dict)
    max_uncovered: float = Field(default=0.05, ge=0, le=1)
    holdings_late_after: LateAfter | None = None

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        for symbol, aliases in self.aliases.items():
            check_aliases(symbol, aliases)
        if self.currency in MINOR_UNITS:
            raise ValueError(
                f'a portfolio is valued in whole units; set currency = "{MINOR_UNITS[self.currency]}"'
            )
        if self.position is not None and not self.weights:
            raise ValueError("holdings are in money already; leave position out")
        of_snapshots = ("aliases", "proxy", "holdings_late_after")
        for key in (*of_snapshots, "currency") if self.weights else of_snapshots * bool(self.includes):
            if key in self.model_fields_set:
                mend = (
                    "give holdings in place of weights" if self.weights else "set it on each that it includes"
                )
                raise ValueError(f"{key} is for a portfolio that has holdings; {mend}")
        return self


PORTFOLIO_TERMS = Portfolio.model_fields.keys() - Watched.model_fields.keys() - {"weights"}
"""The keys that say how a portfolio is priced. They are stored with it, and are no part of its specification."""
CASH = "cash"
"""Among weights, in any case, this name needs no instrument."""


class PortfolioSettings(Portfolio):
    holdings: AnyHoldings | None = None

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if bool(self.weights) + bool(self.holdings) + bool(self.includes) != 1:
            raise ValueError("give exactly one of holdings, weights and includes")
        return self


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
                for key, name in instruments_named(portfolio):
                    if name not in watched:
                        raise ValueError(
                            f'portfolios["{portfolio.name}"].{key}: no instrument "{name}"; {suggest(name, keys)}'
                        )
        return self

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        """Beside an entry for every series the names are not known yet, so each cycle checks them."""
        entries = [
            entry for entry in (*self.instruments, *self.portfolios) if getattr(entry, "monitored", True)
        ]
        names = [entry.name for entry in entries]
        for entry in entries if self.instruments and not any("{}" in name for name in names) else ():
            for limit in (
                limit for limit in entry.limits if limit.reference and limit.reference not in names
            ):
                raise ValueError(
                    f'"{entry.name}": the reference of the limit "{limit.name}" needs a VaR, and no monitored '
                    f'instrument is called "{limit.reference}"; {suggest(str(limit.reference), names)}'
                )
        return self

    @model_validator(mode="after")
    def _check_portfolios(self) -> Self:
        check_nesting(self.portfolios)
        of_holdings = [portfolio for portfolio in self.portfolios if not portfolio.weights]
        is_stated = any(entry.currency or entry.rate for entry in self.instruments)
        if is_stated or any(portfolio.currency for portfolio in of_holdings):
            for portfolio in (portfolio for portfolio in of_holdings if not portfolio.currency):
                raise ValueError(
                    f'portfolios["{portfolio.name}"] must say which currency it is in, since other entries '
                    'name currencies; set currency, as in "EUR"'
                )
        return self


def instruments_named(portfolio: Portfolio) -> list[tuple[str, str]]:
    """Each instrument that a portfolio's settings name, after the key that names it."""
    return [
        *(("weights", name) for name in sorted(portfolio.weights) if name.lower() != CASH),
        *(("aliases", alias.instrument) for aliases in portfolio.aliases.values() for alias in aliases),
        *(("proxy", proxy.instrument) for proxy in portfolio.proxy.values()),
    ]
