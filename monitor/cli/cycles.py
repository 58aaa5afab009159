"""The `cycles` command."""

from typing import Annotated

import typer

from monitor.cli.shared.database import opened
from monitor.cli.shared.options import ConfigFile, Format, Output
from monitor.cli.shared.output import emit, titled


def cycles(
    limit: Annotated[int, typer.Option(min=1, help="How many of the newest cycles to show.")] = 20,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """List the latest cycles, oldest first.

    \b
    Examples:
      garch-monitor cycles --limit 5
    """
    from monitor.service.queries import listings

    with opened(config) as database:
        rows = listings.list_cycles(database, limit)[::-1]
    keys = (
        "started_at",
        "finished_at",
        "kind",
        "state",
        "instruments",
        "results",
        "problems",
        "host",
        "error",
    )
    emit(rows, form, titled(*keys), empty="No cycle has run.")
