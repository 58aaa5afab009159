"""Find and read the config file."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from monitor.config.base import UNSET_URL, short_hash
from monitor.config.explain import validated
from monitor.config.limits import check_depth, check_text, read_limited
from monitor.config.method import ModelSettings, VarSettings
from monitor.config.settings import Config, ConfigFile, MethodSections
from monitor.config.sources import file_by_default, is_url
from monitor.errors import ConfigError
from monitor.redact import remember

_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_][A-Za-z0-9_]*)\}")


def config_path(given: Path | None) -> Path:
    return given or Path(os.environ.get("GARCH_MONITOR_CONFIG") or "monitor.toml")


def load_config(
    path: Path | None = None, *, pulling: bool = True, sending: bool = True, serving: bool | None = None
) -> Config:
    """Read ``path``, else $GARCH_MONITOR_CONFIG, else ./monitor.toml.

    A command that pulls, sends or serves nothing runs without the secrets for that.
    """
    path = config_path(path)
    given = _parse(path)
    digest = short_hash(given)
    context = {"pulling": pulling, "sending": sending, "serving": sending if serving is None else serving}
    _leave_out_secrets(given, context)
    for key, value in list(given.items()):
        try:
            given[key] = _expand(value, f"{path}: {key}")
        except ConfigError:
            if key not in ("instruments", "portfolios") or pulling:
                raise
            given[key] = []
    if given.get("instruments") == [] and not pulling:
        given.pop("portfolios", None)
    shared = {key: given[key] for key in MethodSections.model_fields if key in given}
    defaults = validated(MethodSections, shared, str(path))
    for section in ("instruments", "portfolios"):
        if isinstance(given.get(section), list):
            given[section] = [_inherit(entry, shared, defaults) for entry in given[section]]
    config = validated(Config, given, str(path), {"folder": path.absolute().parent, **context})
    config._file = ConfigFile(path.absolute().parent.resolve() / path.name, digest)
    _remember_secrets(config)
    return config


def has_changed(file: ConfigFile) -> bool:
    """Whether the file now holds other settings than when it was read. One that cannot be read does not."""
    try:
        return short_hash(_parse(file.path)) != file.digest
    except Exception as error:
        import structlog

        cause = str(error) if isinstance(error, ConfigError) else f"{type(error).__name__}: {error}"
        structlog.get_logger().error("the config cannot be read now; keeping the old one", cause=cause)
        return False


def _leave_out_secrets(given: dict[str, Any], needs: dict[str, bool]) -> None:
    """Those that are neither set nor needed. A channel keeps its name and filters, so that it is queued for."""

    def is_unset(table: Any, key: str) -> bool:
        text = table.get(key) if isinstance(table, dict) else None
        return isinstance(text, str) and any(name not in os.environ for _, name in _VARIABLE.findall(text))

    if not needs["sending"]:
        for table in [
            given.get("heartbeat", {}),
            *(given["channels"] if isinstance(given.get("channels"), list) else ()),
        ]:
            if is_unset(table, "url"):
                table["url"] = UNSET_URL
            if is_unset(table, "secret"):
                del table["secret"]
    if not needs["serving"] and isinstance(web := given.get("web"), dict):
        for table in [web, *(web["users"] if isinstance(web.get("users"), list) else ())]:
            for key in ("token", "read_token"):
                if is_unset(table, key):
                    del table[key]


def _remember_secrets(config: Config) -> None:
    for section in (
        config,
        config.web,
        *config.web.users,
        config.heartbeat,
        *config.channels,
        *(entry.source for entry in config.instruments),
        *(portfolio.holdings for portfolio in config.portfolios),
        *(
            source
            for own in (*config.instruments, *config.portfolios)
            for var in own.further_series
            for source in var.sources
        ),
    ):
        for key, value in vars(section).items() if section else ():
            if isinstance(value, SecretStr):
                remember(value.get_secret_value())
            elif key == "path" and is_url(str(value)):
                remember(value)


def _parse(path: Path) -> dict[str, Any]:
    try:
        raw = read_limited(path)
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
        text = re.sub("\r\n?", "\n", raw.decode("utf-16" if wide else "utf-8-sig"))
        check_text(path, text)
        given = tomllib.loads(text)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path} line {line}: this is not UTF-8 text; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        mend = "text needs straight quotes, a key may be set once, and a path with backslashes needs 'single quotes'"
        raise ConfigError(f"{path}: not valid TOML: {error}; {mend}") from None
    check_depth(path, given)
    return given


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
        return {key: _expand(item, f"{place}.{key}") for key, item in value.items()}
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
    if "late_after" in entry:
        entry["rules"] = _overlay({"data": {"late_after": entry.pop("late_after")}}, entry.get("rules", {}))
    if "changes" in entry and isinstance(source := file_by_default(entry.get("source")), dict):
        entry["source"] = {"changes": entry.pop("changes"), **source}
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
