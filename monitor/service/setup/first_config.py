"""Write a first config: for the user's own files, or for the demo."""

import json
import os
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path
from urllib.parse import urlsplit

from monitor.config.explain import validated
from monitor.config.settings import InstrumentSettings
from monitor.config.sources import FileOptions, is_url
from monitor.errors import InputError
from monitor.feeds.source import Opened, feed_of
from monitor.service.analysis.series import file_returns
from monitor.stats.risk.historical import historical_var

_PLACEHOLDER = '# [[instruments]]\n# name = "HSI"\n# source = { type = "file", path = "hsi.csv" }\n'


def write_config(path: Path, files: Sequence[str], options: FileOptions) -> list[str]:
    """Each file is read first, so that a config is written only if it will work. Gives the instruments' names."""
    if path.exists():
        raise InputError(f"{path} exists already; edit it, or name a new file with --config")
    entries: dict[str, str] = {}
    for file in files:
        keys = {"type": "file", "path": _seen_from(path, file), **options.model_dump(exclude_defaults=True)}
        stem = (
            re.sub(
                r"(\.[A-Za-z]{2,7}){1,2}$|[*?]", "", Path(urlsplit(file).path if is_url(file) else file).name
            )
            or "series"
        )
        name = next(
            n for count in range(len(files)) if (n := stem + f"-{count + 1}" * bool(count)) not in entries
        )
        if options.is_many:
            name = "{}" if len(files) == 1 else f"{name} {{}}"
        _try_out(validated(InstrumentSettings, {"name": name, "source": keys | {"path": file}}))
        source = ", ".join(f"{key} = {_quoted(value)}" for key, value in keys.items())
        entries[name] = f"[[instruments]]\nname = {_quoted(name)}\nsource = {{ {source} }}\n"
    template = resources.files("monitor.config").joinpath("template.toml").read_text(encoding="utf-8")
    _create(path, template.replace(_PLACEHOLDER, "\n".join(entries.values()) or _PLACEHOLDER).encode())
    return list(entries)


def _seen_from(config: Path, file: str) -> str:
    if is_url(file) or Path(file).is_absolute():
        return file
    return Path(os.path.relpath(Path(file).resolve(), config.resolve().parent)).as_posix()


def _try_out(entry: InstrumentSettings) -> None:
    opened = Opened.of(feed_of(entry), None, datetime.now(UTC))
    for settings in opened.members(entry)[:1] if entry.source.is_many else [entry]:
        opened.pull(settings)


def write_demo(folder: Path) -> Path:
    """Files that are there already are kept, with any edits. Gives the config's path."""
    for name in ("ecb.csv", "monitor.toml"):
        if not (folder / name).exists():
            _create(folder / name, resources.files("monitor.demo").joinpath(name).read_bytes())
    if not (folder / "var.csv").exists() and b"var.csv" in (folder / "monitor.toml").read_bytes():
        dollar = file_returns(str(folder / "ecb.csv"), FileOptions(column="USD"))
        var = historical_var(dollar.returns, 0.99)
        rows = (f"{day},{own:.4f}\n" for day, own in zip(dollar.dates[-len(var) :], var, strict=True))
        _create(folder / "var.csv", ("Date,VaR\n" + "".join(rows)).encode())
    return folder / "monitor.toml"


def _quoted(text: str | Sequence[str]) -> str:
    if not isinstance(text, str):
        return f"[{', '.join(map(_quoted, text))}]"
    return json.dumps(text.replace("${", "$${"), ensure_ascii=False)


def _create(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
