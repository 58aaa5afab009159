"""The `init` command."""

import shlex
from typing import Annotated, Any

import typer

from monitor.cli.shared.holdings import Holdings, pricing_options, reading_options
from monitor.cli.shared.options import ConfigFile, file_options, with_options
from monitor.cli.shared.output import program, say


@with_options(options=file_options, pricing=pricing_options, reading=reading_options)
def init(
    options: dict[str, Any],
    pricing: dict[str, Any],
    reading: dict[str, Any],
    files: Annotated[list[str] | None, typer.Argument(metavar="[FILE]...", help="Files to monitor.")] = None,
    config: ConfigFile = None,
    holdings: Holdings = None,
) -> None:
    """Write a commented config, with these files as instruments, or as the prices of some holdings.

    \b
    Examples:
      garch-monitor init hsi.csv spx.csv
      garch-monitor init panel.xlsx --symbol "*"
      garch-monitor init book.csv --kind pnl --config desk.toml
      garch-monitor init prices.csv --holdings holdings/ --name Growth
    """
    from monitor.alerts.phrases import listed
    from monitor.config.explain import validated
    from monitor.config.fund import fund_of
    from monitor.config.load import config_path
    from monitor.config.sources import FileOptions
    from monitor.service.setup.first_config import write_config

    path = config_path(config)
    fund = fund_of(holdings, pricing, reading)
    names, old_files = write_config(path, files or [], validated(FileOptions, options), fund)
    choice = f" --config {shlex.quote(str(config))}" if config else ""
    names = [
        f"every series of {file}" if "{}" in name else name
        for name, file in zip(names, files or (), strict=not fund)
    ]
    if old_files:
        say(
            f"The data of {listed(old_files)} is late already, so the alert on late data is off for it. "
            "If it will get new rows, remove `rules.data.late_after = false` from the config."
        )
    say(
        f"Wrote {path} with {', '.join(names)}. Next:"
        if names
        else f"Wrote {path}. Add an instrument to it, then:",
        f"  {program()} doctor{choice}",
        f"  {program()} run --once{choice}",
        f"  {program()} status{choice}",
    )
