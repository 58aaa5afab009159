"""Commands that set the daemon up and run it."""

import os
import shlex
import shutil
import sys
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.cli.shared.options import (
    ConfigFile,
    LogFormat,
    Once,
    date_option,
    file_options,
    text_option,
    with_options,
)
from monitor.cli.shared.output import say

AsOf = Annotated[date | None, date_option("Ignore later data.")]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Threads that fit. [default: one a core]")
]


def run(
    config: ConfigFile = None,
    once: Once = False,
    as_of: AsOf = None,
    workers: Workers = None,
    log_format: LogFormat = None,
) -> None:
    """Run the daemon: a cycle now, then one at each scheduled time.

    A cycle pulls new observations, tests every date that lacks a result, and sends alerts. The first
    replays history in silence and notifies only what is firing at the end. SIGHUP reloads the config.

    \b
    Examples:
      garch-monitor run
      garch-monitor run --once --as-of 2020-03-31 --config desk.toml
    """
    from monitor.cli.shared.runner import run_cycles

    run_cycles(config, once=once, as_of=as_of, workers=workers, log_format=log_format)


def backfill(
    config: ConfigFile = None,
    as_of: AsOf = None,
    workers: Workers = None,
    scheduler: Annotated[str | None, text_option("ADDRESS", "Fit on this Dask cluster.")] = None,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Add corrected results where data was revised.")
    ] = False,
) -> None:
    """Compute history without notifying anyone. If it is interrupted, run it again and it goes on.

    The next `run` notifies what is then firing.

    \b
    Examples:
      garch-monitor backfill --workers 4
      garch-monitor backfill --scheduler tcp://127.0.0.1:8786
    """
    from monitor.cli.shared.runner import run_cycles

    run_cycles(
        config,
        once=True,
        notify=False,
        as_of=as_of,
        workers=workers,
        scheduler=scheduler,
        recompute=recompute,
    )


def demo(
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where its files go.")] = Path(
        "garch-monitor-demo"
    ),
    once: Once = False,
) -> None:
    """Run the daemon on the ECB's euro exchange rates, which are bundled.

    \b
    Examples:
      garch-monitor demo
      garch-monitor demo --once --dir /tmp/demo
    """
    from monitor.cli.shared.runner import run_cycles
    from monitor.service.setup.first_config import write_demo

    config = write_demo(folder)
    run_cycles(config, once=once, after_first=lambda url: _show_demo(config, once, url))


def _show_demo(config: Path, once: bool, url: str | None) -> None:
    from monitor.cli import alerts
    from monitor.cli import history as stored

    say("", "Euro reference rates. Source: European Central Bank.", "")
    stored.status(config)
    say("", "Alerts that are firing:", "")
    alerts.list_alerts(config=config, firing=True)
    program, rates = _program(), shlex.quote(str(config.with_name("ecb.csv")))
    say(
        "",
        "Try next:" if once else "The daemon is running; Ctrl-C stops it. Try next, in another terminal:",
        *([f"  # the dashboard is at {url}"] if url else []),
        f"  export GARCH_MONITOR_CONFIG={shlex.quote(str(config))}",
        f"  {program} history EURCHF --start 2015-01-12 --end 2015-01-20   # the franc's floor ends",
        f"  {program} alerts list --instrument EURUSD",
        f"  {program} check {rates} --column GBP --end 2016-06-24",
        f"  {program} backtest EURUSD",
    )


@with_options(options=file_options)
def init(
    options: dict[str, Any],
    files: Annotated[list[str] | None, typer.Argument(metavar="[FILE]...", help="Files to monitor.")] = None,
    config: ConfigFile = None,
) -> None:
    """Write a commented config, with these files as instruments.

    \b
    Examples:
      garch-monitor init hsi.csv spx.csv
      garch-monitor init panel.xlsx --symbol "*"
      garch-monitor init book.csv --kind pnl --config desk.toml
    """
    from monitor.config.explain import validated
    from monitor.config.load import config_path
    from monitor.config.sources import FileOptions
    from monitor.service.setup.first_config import write_config

    path = config_path(config)
    names = write_config(path, files or [], validated(FileOptions, options))
    choice = f" --config {shlex.quote(str(config))}" if config else ""
    say(
        f"Wrote {path} with {', '.join(names)}. Next:"
        if names
        else f"Wrote {path}. Add an instrument to it, then:",
        f"  {_program()} run --once{choice}",
        f"  {_program()} status{choice}",
    )


def _program() -> str:
    """How to call this program from the user's shell, where its environment may not be active."""
    script = Path(sys.executable).with_name("garch-monitor")
    if shutil.which("garch-monitor") == str(script):
        return "garch-monitor"
    if not script.exists():
        return f"{shlex.quote(sys.executable)} -m monitor"
    return shlex.quote(min(str(script), os.path.relpath(script), key=len))
