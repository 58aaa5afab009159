"""The `limits` command."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Annotated

import typer

from monitor.cli.shared.database import opened
from monitor.cli.shared.options import ConfigFile, End, Format, Names, Output, Start, check_period
from monitor.cli.shared.output import Layout, Row, emit, say, table


def limits(
    names: Names = None,
    history: Annotated[
        bool, typer.Option("--history", help="Every recorded day, and not only today.")
    ] = False,
    start: Start = None,
    end: End = None,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """Show how much of each limit is used now; or, for a period or with --history, on each day.

    A limit on a VaR that must not be used is unknown.

    \b
    Examples:
      garch-monitor limits
      garch-monitor limits "Rates desk" --start 2024-01-01 --format csv
    """
    from monitor.config.load import load_config
    from monitor.service.queries import listings, status

    check_period(start, end)
    with opened(config) as database:
        if history or start or end:
            rows = listings.list_limit_uses(database, names or (), start, end)
        else:
            settings = load_config(config, pulling=False, sending=False)
            rows = status.limits(database, settings, names or (), datetime.now(UTC))
    layout = partial(show_limits, rows) if rows and form == Format.TABLE else _layout()
    emit(
        rows,
        form,
        layout,
        empty="No limit has been checked; add [[instruments.limits]] or [[portfolios.limits]], and run a cycle.",
    )


def _layout() -> Layout:
    from monitor.alerts.supervision import measure_text

    return {
        "Date": "date",
        "Instrument": "instrument",
        "Limit": "limit",
        "State": "state",
        "VaR": partial(measure_text, key="value"),
        "Max": partial(measure_text, key="max"),
        "Use": lambda row: None if row["use"] is None else f"{row['use']:.1%}",
        "Days in breach": "days_in_breach",
        "Of": lambda row: f"{row['model']}, {100 * row['level']:g}%, {row['horizon']}d",
    }


def show_limits(rows: Sequence[Row]) -> None:
    """The table, and under it why each limit's last day is unknown."""
    table(rows, _layout())
    for row in {(row["instrument"], row["limit"]): row for row in rows}.values():
        if row["reason"]:
            say(f'{row["instrument"]}: "{row["limit"]}" is unknown: {row["reason"]}')
