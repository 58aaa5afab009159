"""The `demo` command."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.shared.options import Once
from monitor.cli.shared.output import program, say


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
    from monitor.cli import status

    say("Euro reference rates. Source: European Central Bank. The holdings of the book are invented.", "")
    status.status(config)
    command, rates = program(), shlex.quote(str(config.with_name("ecb.csv")))
    say(
        "",
        "Try next:" if once else "The daemon is running; Ctrl-C stops it. Try next, in another terminal:",
        *([f"  # the dashboard is at {url}"] if url else []),
        f"  export GARCH_MONITOR_CONFIG={shlex.quote(str(config))}",
        f"  {command} history EURCHF --start 2015-01-12 --end 2015-01-20   # the franc's floor ends",
        f"  {command} exceptions --start 2025-01-01",
        f"  {command} check {rates} --column GBP --end 2016-06-24",
        f"  {command} backtest EURUSD",
        f'  {command} contributions "Invented book"',
        f'  {command} what-if "Invented book" --trade "USD cash=-2000000"',
    )
