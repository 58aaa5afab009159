"""What every group of settings has in common."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    SecretStr,
    ValidationInfo,
    model_validator,
)

from monitor import registry
from monitor.errors import suggest

SQLITE = "sqlite:///"
UNSET_URL = "http://unset.invalid"
"""Stands in for an address that a command does not need, and whose variable is not set."""


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True, defer_build=True
    )

    @classmethod
    def known_keys(cls) -> list[str]:
        return list(cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            known = cls.known_keys()
            if unknown := [
                f'unknown key "{key}"; {suggest(key, known, 30)}'
                for key in [*filter(lambda key: key not in known, given)][:20]
            ]:
                raise ValueError(" Also ".join(unknown))
        return given


def by_type(classes: Mapping[str, str]) -> BeforeValidator:
    """Build a table as the registered class that its key ``type`` names."""

    def build(given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict):
            return given
        if "type" not in given:
            raise ValueError('the key "type" is missing; add it')
        if (kind := str(given["type"])) not in classes:
            raise ValueError(f'unknown type "{kind}"; {suggest(kind, classes)}')
        return registry.load(classes[kind]).model_validate(given, context=info.context)

    return BeforeValidator(build)


def short_hash(*parts: object) -> str:
    """It tells values apart, and is too short to give away a secret in them."""
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:7]


def anchor(path: str, info: ValidationInfo) -> str:
    """Make a relative path start at the config file's folder."""
    try:
        return str((info.context or {}).get("folder", Path()) / Path(path).expanduser())
    except RuntimeError:
        raise ValueError("the home folder that ~ stands for is not known; write the path in full") from None


def _check_name(name: str) -> str:
    if not name.strip() or len(name) > 200 or any(character < " " for character in name):
        raise ValueError("a name must be 1 to 200 characters on one line")
    return name


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


Name = Annotated[str, BeforeValidator(_as_text), AfterValidator(_check_name)]
Text = Annotated[str, BeforeValidator(_as_text)]
"""Text for which a bare whole number, such as a column's position or a numeric ticker, is accepted too."""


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


def anchor_sqlite(url: SecretStr, info: ValidationInfo) -> SecretStr:
    text = url.get_secret_value().strip()
    return SecretStr(SQLITE + anchor(text.removeprefix(SQLITE), info) if text.startswith(SQLITE) else text)
