"""The `exceptions` command."""

from datetime import date
from typing import Annotated

import typer

from monitor.cli.shared.columns import significant
from monitor.cli.shared.database import acting, opened
from monitor.cli.shared.options import (
    ConfigFile,
    End,
    Format,
    Names,
    Output,
    Start,
    Who,
    check_period,
    date_option,
    text_option,
)
from monitor.cli.shared.output import Layout, Row, emit, say
from monitor.errors import InputError


def exceptions(
    names: Names = None,
    start: Start = None,
    end: End = None,
    model: Annotated[
        str | None, text_option("MODEL", "Only this model's: as in active, fhs or reported:house.")
    ] = None,
    explained: Annotated[
        bool | None, typer.Option("--explained/--unexplained", help="Only those in this state.")
    ] = None,
    explain: Annotated[
        date | None, date_option("Record --reason as the explanation of this day's exception.")
    ] = None,
    reason: Annotated[
        str | None, text_option("TEXT", "The explanation. It goes to the trail and the report.")
    ] = None,
    by: Who = None,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
    withdrawn: Annotated[
        bool | None,
        typer.Option("--withdrawn/--standing", help="Only those that a restatement undid, or the others."),
    ] = None,
) -> None:
    """List each loss above the active VaR or a reported one, oldest first; or explain one.

    Each has the figures that were published. One that a restatement has undone stays, as withdrawn.
    With no NAME, --explain applies to every exception of that day that has no explanation yet.

    \b
    Examples:
      garch-monitor exceptions EURUSD --start 2024-01-01 --unexplained
      garch-monitor exceptions EURCHF --explain 2015-01-15 --reason "the floor was lifted"
    """
    from monitor.alerts.phrases import losers
    from monitor.service.queries import listings
    from monitor.store.record.exceptions import ExceptionFilter

    if explain:
        with acting(config, by, reason) as actions:
            say(actions.explain(names or (), explain))
        return
    if reason:
        raise InputError("--reason explains one day; name it with --explain DATE")
    check_period(start, end)
    with opened(config) as database:
        rows = listings.list_exceptions(
            database, ExceptionFilter(names or (), start, end, model, explained, withdrawn=withdrawn)
        )
    layout: Layout = {
        "Date": "date",
        "Instrument": "instrument",
        "Model": "model",
        "Level": lambda row: f"{100 * row['level']:g}%",
        "Loss": significant("loss", 2),
        "VaR": significant("var", 2),
        "ES": significant("es", 2),
        "Flags": "flags",
        **(
            {"Lost the most": lambda row: losers((row["holdings"] or [])[:3])}
            if any(row["holdings"] for row in rows)
            else {}
        ),
        **({"Today": _today} if any(row["corrected"] for row in rows) else {}),
        "Explanation": "explanation",
        "By": "explained_by",
    }
    emit(rows, form, layout, empty="No exceptions match.")


def _today(row: Row) -> str:
    """How today's view of an exception differs from the published one."""
    if not row["corrected"]:
        return ""
    figures = [
        f"{name} {significant(f'current_{key}', 2)(row) or 'none'}"
        for key, name in (("loss", "loss"), ("var", "VaR"))
        if row[key] != row[f"current_{key}"]
    ]
    return ", ".join(["withdrawn" if row["withdrawn"] else "corrected", *figures])
