"""The `report` command."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.shared.options import ConfigFile, End, Names, Start, check_period
from monitor.cli.shared.output import say, write_page


def report(
    names: Names = None,
    start: Start = None,
    end: End = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Where to write it.")] = Path(
        "report.html"
    ),
    config: ConfigFile = None,
) -> None:
    """Write one self-contained HTML file for a model validator.

    It holds the method, settings, data quality, results, alerts, switches and backtests of the period.

    \b
    Examples:
      garch-monitor report --start 2024-01-01 --end 2024-12-31
      garch-monitor report EURCHF --output franc.html
    """
    from monitor.cli.shared.logs import progress_bar
    from monitor.config.load import load_config
    from monitor.service.connect import existing
    from monitor.web import documents

    check_period(start, end)
    settings = load_config(config, pulling=False, sending=False)
    with (
        existing(settings.database.get_secret_value()) as database,
        progress_bar("Instruments", worth=10) as bar,
    ):
        write_page(
            output, documents.report(database, settings, names or (), start, end, datetime.now(UTC), bar)
        )
    say(f"Wrote {output}")
