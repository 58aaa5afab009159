"""Where an instrument's values come from."""

import codecs
from typing import Literal
from urllib.parse import urlsplit

from pydantic import ValidationInfo, field_validator

from monitor.config.base import Section, Text, anchor

Kind = Literal["price", "simple_return", "log_return", "pnl"]
Units = Literal["fraction", "percent"]


def is_url(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))


def public_name(location: str) -> str:
    """A URL may hold a secret anywhere but in its host, so messages name the host alone."""
    return f"the file at {urlsplit(location).hostname}" if is_url(location) else location


class FileOptions(Section):
    """What settles a file that cannot be read by looking at it."""

    column: Text | None = None
    symbol: Text | None = None
    sheet: Text | None = None
    date_column: Text | None = None
    kind: Kind | None = None
    units: Units | None = None
    changes: Literal["log", "absolute"] = "log"
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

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
    type: Literal["file"] = "file"
    path: str

    @field_validator("path")
    @classmethod
    def _anchor(cls, path: str, info: ValidationInfo) -> str:
        return path if is_url(path) else anchor(path, info)


Source = FileSource
