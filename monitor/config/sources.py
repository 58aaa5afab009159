"""Where an instrument's values come from."""

import codecs
from datetime import date
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
)

from monitor.config.base import SecretUrl, Section, Text, anchor, anchor_sqlite

EVERY = "*"


def is_url(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))


def public_name(location: str) -> str:
    """A URL may hold a secret anywhere but in its host, so messages name the host alone."""
    try:
        return f"the file at {urlsplit(location).hostname}" if is_url(location) else location
    except ValueError:
        return "the file at an invalid address"


class Meaning(Section):
    """What a source's values are."""

    kind: Literal["price", "simple_return", "log_return", "pnl"] | None = None
    units: Literal["fraction", "percent"] | None = None
    changes: Literal["log", "absolute"] = "log"

    @property
    def is_many(self) -> bool:
        """Whether this one entry stands for every series of its source."""
        return False


class FileOptions(Meaning):
    """What settles a table that cannot be read by looking at it."""

    column: Text | None = None
    symbol: Text | None = None
    sheet: Text | None = None
    date_column: Text | None = None
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    @property
    def is_many(self) -> bool:
        return EVERY in (self.column, self.symbol)

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "".encode(codecs.lookup(name).name)
        except LookupError:
            raise ValueError(f'"{name}" is not a text encoding; try "utf-8", "utf-16" or "cp1252"') from None
        return name


class FileSource(FileOptions):
    type: Literal["file"]
    path: str
    skip: tuple[Text, ...] = ()

    @field_validator("path")
    @classmethod
    def _anchor(cls, path: str, info: ValidationInfo) -> str:
        return path if is_url(path) else anchor(path, info)


class SqlSource(FileOptions):
    type: Literal["sql"]
    url: Annotated[SecretStr, AfterValidator(anchor_sqlite)]
    query: str
    params: dict[str, str | int | float | bool | date] = Field(default_factory=dict)
    skip: tuple[Text, ...] = ()
    timeout: float = Field(default=60, gt=0)


class Service(Meaning):
    start: date | None = None
    timeout: float = Field(default=20, gt=0, le=600)


Identifier = Annotated[Text, Field(pattern=r"^[\w^][\w.^=&/-]*$")]


class YahooSource(Service):
    type: Literal["yahoo"]
    symbol: Identifier


class TiingoSource(Service):
    type: Literal["tiingo"]
    symbol: Identifier
    token: Annotated[SecretStr, Field(min_length=1)]
    url: SecretUrl = SecretStr("https://api.tiingo.com")


class FredSource(Service):
    type: Literal["fred"]
    series: Identifier
    api_key: SecretStr | None = None
    url: SecretUrl | None = None


class EcbSource(Service):
    type: Literal["ecb"]
    series: Identifier
    url: SecretUrl = SecretStr("https://data-api.ecb.europa.eu")


def _file_by_default(given: Any) -> Any:
    given = {"path": given} if isinstance(given, str) else given
    return {"type": "file", **given} if isinstance(given, dict) and "path" in given else given


TableSource = FileSource | SqlSource
AnySource = TableSource | YahooSource | TiingoSource | FredSource | EcbSource
Source = Annotated[AnySource, Discriminator("type"), BeforeValidator(_file_by_default)]
