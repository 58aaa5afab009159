"""Find and read the config file."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from monitor.config.explain import validated
from monitor.config.method import ModelSettings, VarSettings
from monitor.config.settings import Config, MethodSections
from monitor.errors import ConfigError

_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_][A-Za-z0-9_]*)\}")


def config_path(given: Path | None) -> Path:
    return given or Path(os.environ.get("GARCH_MONITOR_CONFIG") or "monitor.toml")


def load_config(path: Path | None = None, *, with_channels: bool = True) -> Config:
    """Read ``path``, else $GARCH_MONITOR_CONFIG, else ./monitor.toml.

    A command that sends nothing can leave the channels out, so that it runs without their secrets.
    """
    path = config_path(path)
    given = _parse(path)
    try:
        given = _expand(given, f"{path}: ")
    except ConfigError:
        if with_channels:
            raise
        given = _expand({key: value for key, value in given.items() if key != "channels"}, f"{path}: ")
    shared = {key: given[key] for key in MethodSections.model_fields if key in given}
    defaults = validated(MethodSections, shared, str(path))
    if isinstance(given.get("instruments"), list):
        given["instruments"] = [_inherit(entry, shared, defaults) for entry in given["instruments"]]
    return validated(Config, given, str(path), {"folder": path.absolute().parent})


def _parse(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise ConfigError(
            f"{path}: no such config file; write one with `garch-monitor init`, or name yours with --config"
        ) from None
    except OSError as error:
        raise ConfigError(
            f"{path}: cannot be read ({error.strerror}); name a config file with --config"
        ) from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(re.sub("\r\n?", "\n", raw.decode("utf-16" if wide else "utf-8-sig")))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path} line {line}: this is not UTF-8 text; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        mend = "text needs straight quotes, a key may be set once, and a path with backslashes needs 'single quotes'"
        raise ConfigError(f"{path}: not valid TOML: {error}; {mend}") from None


def _expand(value: Any, place: str) -> Any:
    """Replace ${NAME} by the environment's value. $${NAME} stands for the text ${NAME}."""

    def replace(match: re.Match[str]) -> str:
        escaped, name = match.groups()
        if not escaped and name not in os.environ:
            raise ConfigError(
                f"{place}: the environment variable {name} is not set; set it, or write the value"
            )
        return match[0][1:] if escaped else os.environ[name]

    if isinstance(value, dict):
        return {
            key: _expand(item, f"{place}{'' if place.endswith(' ') else '.'}{key}")
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [_expand(item, f"{place}[{number}]") for number, item in enumerate(value, start=1)]
    return _VARIABLE.sub(replace, value) if isinstance(value, str) else value


def _inherit(entry: Any, shared: dict[str, Any], defaults: MethodSections) -> Any:
    """Lay an instrument's own settings over the file's. Keys of [model] and [var] may stand bare in it."""
    if not isinstance(entry, dict):
        return entry
    entry = dict(entry)
    for section, settings in (("model", ModelSettings), ("var", VarSettings)):
        if bare := {key: entry.pop(key) for key in list(entry) if key in settings.model_fields}:
            entry[section] = _overlay(bare, entry.get(section, {}))
    for section in MethodSections.model_fields:
        own = section in entry
        entry[section] = (
            _overlay(shared.get(section, {}), entry[section]) if own else getattr(defaults, section)
        )
    return entry


def _overlay(below: Any, above: Any) -> Any:
    if isinstance(below, dict) and isinstance(above, dict):
        return below | {key: _overlay(below.get(key), value) for key, value in above.items()}
    return above
