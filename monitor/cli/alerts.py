"""The `alerts` commands."""

from typing import Annotated, Literal

import typer

from monitor.cli.options import ConfigFile, End, Format, Output, Start
from monitor.cli.output import Layout, emit
from monitor.cli.stored import opened


def list_alerts(
    instrument: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this one; may be repeated.")
    ] = None,
    rule: Annotated[
        Literal["normality", "jarque_bera", "backtest", "data"] | None, typer.Option(help="Only this rule.")
    ] = None,
    firing: Annotated[
        bool | None, typer.Option("--firing/--resolved", help="Only those in this state.")
    ] = None,
    start: Start = None,
    end: End = None,
    every: Annotated[bool, typer.Option("--all", help="Take in alerts under earlier settings.")] = False,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """List alerts, oldest first. A replayed one was rebuilt from history, not raised on its day.

    \b
    Examples:
      garch-monitor alerts list --firing
      garch-monitor alerts list --instrument EURCHF --format json
    """
    from monitor.service import queries
    from monitor.store.alerts import AlertFilter

    with opened(config) as database:
        rows = queries.list_alerts(database, AlertFilter(instrument or (), rule, firing, start, end, every))
    layout: Layout = {
        "Id": "id",
        "Instrument": "instrument",
        "Rule": "rule",
        "Fired": "fired_on",
        "Resolved": lambda row: row["resolved_on"] or "FIRING",
        "Replayed": "replayed",
        "Why": lambda row: row["details"]["reason"],
    }
    emit(rows, form, layout, empty="No alerts match.")
