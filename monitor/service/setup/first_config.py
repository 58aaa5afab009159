"""Write a first config: for the user's own files, or for the demo."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from importlib import resources
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np

from monitor.config.explain import validated
from monitor.config.fund import Fund
from monitor.config.method import DataRule
from monitor.config.settings import InstrumentSettings
from monitor.config.sources import EVERY, FileOptions, is_url
from monitor.demo.holdings import invented_holdings
from monitor.errors import InputError, MonitorError
from monitor.feeds.files.read import Reader
from monitor.feeds.holdings.sources import HoldingsFiles, HoldingsReader, Seen
from monitor.feeds.source import Opened, feed_of
from monitor.paths import seen_from
from monitor.records import Pull, Row, day_at
from monitor.service.analysis.lateness import lateness
from monitor.service.analysis.series import file_returns
from monitor.stats.risk.historical import historical_var

_PLACEHOLDER = '# [[instruments]]\n# name = "HSI"\n# source = { type = "file", path = "hsi.csv" }\n'
_NEVER_LATE = (
    "rules.data.late_after = false     # init found its data old; remove this once it gets new rows\n"
)


class Written(NamedTuple):
    """What a first config holds."""

    names: list[str]
    """Those of what it monitors."""
    old_files: list[str]
    """The files whose data is late already, and for which the alert on late data is therefore off."""


def write_config(path: Path, files: Sequence[str], options: FileOptions, fund: Fund | None = None) -> Written:
    """Each file is read first, so that a config is written only if it will work.

    With a ``fund``, the files are the prices of its holdings, and only the fund is monitored.
    """
    if path.exists():
        raise InputError(f"{path} exists already; edit it, or name a new file with --config")
    names: list[str] = []
    entries = []
    old_files = []
    for file in files:
        stem = _stem(file) or "series"
        name = next(
            n for count in range(len(files)) if (n := stem + f"-{count + 1}" * bool(count)) not in names
        )
        chosen = (
            options.model_copy(update={"symbol": EVERY})
            if fund and _has_many_series(file, options)
            else options
        )
        if chosen.is_many:
            name = "{}" if len(files) == 1 or fund else f"{name} {{}}"
        names.append(name)
        more: Row = {"currency": fund.prices_in, "monitored": False} if fund else {}
        entry, is_old = _instrument(path, name, file, chosen, more)
        entries.append(entry + _NEVER_LATE if is_old and not fund else entry)
        if is_old:
            old_files.append(file)
    if fund:
        names = [
            fund.name
            or next(name for name in (_stem(fund.holdings), "Portfolio") if name and name not in names)
        ]
        entries += _fund_entries(path, names[0], fund, has_prices=bool(files))
        if len(old_files) == len(files):
            # Holdings that are older than the prices are still told of.
            entries[-1] += f"{_NEVER_LATE}holdings_late_after = {DataRule().late_after}\n"
        else:
            old_files = []
    template = resources.files("monitor.config").joinpath("template.toml").read_text(encoding="utf-8")
    _create(path, template.replace(_PLACEHOLDER, "\n".join(entries) or _PLACEHOLDER).encode())
    return Written(names, old_files)


def _stem(file: str) -> str:
    return re.sub(
        r"(\.[A-Za-z]{2,7}){1,2}$|[*?]", "", Path(urlsplit(file).path if is_url(file) else file).name
    )


def _has_many_series(file: str, options: FileOptions) -> bool:
    return not options.symbol and len(Reader.of_file(file, options).chooser.symbols(options.column)) > 1


def _instrument(config: Path, name: str, file: str, options: FileOptions, more: Row) -> tuple[str, bool]:
    """The entry of a file that has been read without an error, and whether its data is late already."""
    keys = {"type": "file", "path": _seen_from(config, file), **options.model_dump(exclude_defaults=True)}
    more = {key: value for key, value in more.items() if value is not None}
    is_old = _try_out(validated(InstrumentSettings, {"name": name, "source": keys | {"path": file}, **more}))
    return _entry("instruments", {"name": name, "source": keys, **more}), is_old


def _fund_entries(config: Path, name: str, fund: Fund, *, has_prices: bool) -> list[str]:
    """The entries of a portfolio of holdings, and of its exchange rates."""
    if not has_prices:
        raise InputError(
            "holdings need prices; name their file too, as in `init prices.csv --holdings holdings.csv`"
        )
    keys = {
        "type": "file",
        "path": _seen_from(config, fund.holdings),
        **fund.options.model_dump(exclude_defaults=True),
    }
    source = validated(HoldingsFiles, keys | {"path": fund.holdings})
    if error := HoldingsReader(date.max).read(source, Seen()).error:
        raise error
    entries = []
    if fund.rates and fund.rate:
        options = FileOptions(symbol=EVERY if "{}" in fund.rate else None)
        entry, _ = _instrument(
            config, fund.rate, fund.rates, options, {"rate": fund.rate, "monitored": False}
        )
        entries.append(entry)
    return [*entries, _entry("portfolios", {"name": name, "holdings": keys, **fund.terms})]


def _entry(table: str, keys: Row) -> str:
    return f"[[{table}]]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())


def _seen_from(config: Path, file: str) -> str:
    if is_url(file) or Path(file).is_absolute():
        return file
    return Path(seen_from(config.resolve().parent, Path(file).resolve())).as_posix()


def _try_out(entry: InstrumentSettings) -> bool:
    """Raise if the entry's first series cannot be read. Gives whether the data of all its series is late already."""
    now = datetime.now(UTC)
    opened = Opened.of(feed_of(entry), None, now)

    def is_current(pull: Pull | None) -> bool:
        if pull is None or not len(pull.observations):
            return False
        return not lateness(day_at(pull.observations.dates, -1), entry, now, None)

    members = opened.members(entry) if entry.source.is_many else [entry]
    if not members or is_current(opened.pull(members[0])):
        return False
    for member in members[1:]:
        with suppress(MonitorError):  # the first cycle tells of it, and goes on with the others
            if is_current(opened.pull(member)):
                return False
    return True


def write_demo(folder: Path) -> Path:
    """Files that are there already are kept, with any edits. Gives the config's path."""
    for name in ("ecb.csv", "monitor.toml"):
        if not (folder / name).exists():
            _create(folder / name, resources.files("monitor.demo").joinpath(name).read_bytes())
    if not (folder / "var.csv").exists() and b"var.csv" in (folder / "monitor.toml").read_bytes():
        dollar = file_returns(str(folder / "ecb.csv"), FileOptions(column="USD"))
        var = historical_var(100 * np.expm1(dollar.returns / 100), 0.99)
        rows = (f"{day},{own:.4f}\n" for day, own in zip(dollar.dates[-len(var) :], var, strict=True))
        _create(folder / "var.csv", ("Date,VaR\n" + "".join(rows)).encode())
    if not (folder / "holdings.csv").exists() and b"holdings.csv" in (folder / "monitor.toml").read_bytes():
        days = file_returns(str(folder / "ecb.csv"), FileOptions(column="USD")).dates
        _create(folder / "holdings.csv", invented_holdings(days).encode())
    return folder / "monitor.toml"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = (
            f"{key if key.isidentifier() and key.isascii() else _toml(key)} = {_toml(item)}"
            for key, item in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, date):
        return str(value)
    return json.dumps(value.replace("${", "$${") if isinstance(value, str) else value, ensure_ascii=False)


def _create(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
