"""Where an instrument's values come from."""

import codecs
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, field_validator

from monitor import registry
from monitor.config.base import Section, Text, by_type
from monitor.config.schedule import Timezone

EVERY = "*"


def is_url(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))


def public_name(location: str) -> str:
    """A URL may hold a secret anywhere but in its host, so messages name the host alone."""
    try:
        return f"the file at {urlsplit(location).hostname}" if is_url(location) else location
    except ValueError:
        return "the file at an invalid address"


def _check_encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)
    except LookupError:
        raise ValueError(f'"{name}" is not a text encoding; try "utf-8", "utf-16" or "cp1252"') from None
    return name


Encoding = Annotated[str, AfterValidator(_check_encoding)]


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
    encoding: Encoding | None = None
    timezone: Timezone | None = None
    missing: tuple[str, ...] = ()
    positive: Literal["gain", "loss"] | None = None
    """What a positive P&L or return is."""

    @property
    def is_many(self) -> bool:
        return EVERY in (self.column, self.symbol)

    @field_validator("missing", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        markers = given if isinstance(given, list | tuple | set) else [] if given is None else [given]
        return [str(own) if type(own) in (int, float) else own for own in markers]


class Source(Meaning):
    """The keys that every source has. Each feed adds its own."""

    type: str


def file_by_default(given: Any) -> Any:
    """A source that is only a path, or that has one and no type, is a file."""
    given = {"path": given} if isinstance(given, str) else given
    return {"type": "file", **given} if isinstance(given, dict) and "path" in given else given


AnySource = Annotated[Source, by_type(registry.FEEDS), BeforeValidator(file_by_default)]
