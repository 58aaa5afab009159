"""The `revisions` and `inputs` commands: how the data changed, and what a result saw."""

from datetime import date
from typing import Annotated

import typer

from monitor.cli.shared.database import opened
from monitor.cli.shared.options import ConfigFile, Format, Name, Output, date_argument, text_option
from monitor.cli.shared.output import emit, titled


def revisions(name: Name, config: ConfigFile = None, form: Output = Format.TABLE) -> None:
    """List the stored days that were later revised, came late, or were withdrawn or excluded.

    \b
    Examples:
      garch-monitor revisions EURUSD
    """
    from monitor.service.queries import inputs

    with opened(config) as database:
        rows = inputs.revisions(database, name)
    keys = (
        "data_version",
        "noticed_at",
        "date",
        "change",
        "old_value",
        "new_value",
        "old_return",
        "new_return",
        "reason",
    )
    series = ["series"] if any(row["series"] for row in rows) else []
    emit(rows, form, titled(*series, *keys), empty="Nothing was revised.")


def inputs(
    name: Name,
    as_of: Annotated[date, date_argument("The date of the result.")],
    edition: Annotated[int, typer.Option(min=0, help="Edition 0 is the result as first published.")] = 0,
    specification: Annotated[
        str | None, text_option("ID", "An earlier specification, from `history --editions all`.")
    ] = None,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """Show the returns that a stored result was computed from, even if they were revised later.

    \b
    Examples:
      garch-monitor inputs EURCHF 2015-01-15 --format csv > window.csv
    """
    from monitor.service.queries import inputs

    with opened(config) as database:
        rows = inputs.inputs(database, name, as_of, edition, specification)
    emit(rows, form, {"Date": "date", "Return": "return"})
