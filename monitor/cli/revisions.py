"""Commands about the data: how a file is read, what was revised, and whether the set-up works."""

from datetime import date
from typing import Annotated, Any

import typer

from monitor.cli.history import Name, opened
from monitor.cli.shared.options import (
    ConfigFile,
    Format,
    Output,
    date_argument,
    file_options,
    text_option,
    with_options,
)
from monitor.cli.shared.output import Layout, emit, say, table, titled


@with_options(options=file_options)
def preview(
    options: dict[str, Any],
    file: Annotated[str, typer.Argument(metavar="FILE", help="A path, a glob or a URL.")],
    form: Output = Format.TABLE,
) -> None:
    """Show how a file is read: each decision, its values as the file has them, and what looks wrong.

    \b
    Examples:
      garch-monitor preview prices.csv
      garch-monitor preview panel.xlsx --sheet Prices --symbol AAPL --format json
    """
    from monitor.config.explain import validated
    from monitor.config.sources import FileOptions
    from monitor.service.analysis.series import preview_file

    found = preview_file(file, validated(FileOptions, options))
    seen = found["observations"]

    def show() -> None:
        facts = {
            **found["decisions"],
            "skipped": f"{found['skipped']} missing values",
            "observations": len(seen),
        }
        say(*(f"{name:<13} {value}" for name, value in facts.items()), "")
        shown = seen if len(seen) <= 10 else [*seen[:5], {"date": "...", "value": None}, *seen[-5:]]
        table(
            shown,
            {
                "Date": "date",
                "Value": lambda row: row["value"] if row["value"] is None else f"{row['value']:.12g}",
            },
        )
        for flag, days in found["flags"].items():
            say(
                "",
                f"Flag {flag}: {', '.join(map(str, days[-8:]))}"
                + (f" and {len(days) - 8} earlier" if days[8:] else ""),
            )

    emit(seen if form == Format.CSV else found, form, show)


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
    emit(rows, form, titled(*keys), empty="Nothing was revised.")


def inputs(
    name: Name,
    as_of: Annotated[date, date_argument("The date of the result.")],
    edition: Annotated[int, typer.Option(min=0, help="0 is as published.")] = 0,
    specification: Annotated[
        str | None, text_option("ID", "An earlier one, from `history --editions all`.")
    ] = None,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """Show the returns that a stored result was computed from, whatever was revised since.

    \b
    Examples:
      garch-monitor inputs EURCHF 2015-01-15 --format csv > window.csv
    """
    from monitor.service.queries import inputs

    with opened(config) as database:
        rows = inputs.inputs(database, name, as_of, edition, specification)
    emit(rows, form, {"Date": "date", "Return": "return"})


def doctor(config: ConfigFile = None, form: Output = Format.TABLE) -> None:
    """Check the config, the database, every source and every channel's settings, and say what to mend.

    It pulls each source, but stores and sends nothing. It exits with 1 on a problem, but not on a warning.

    \b
    Examples:
      garch-monitor doctor
    """
    from monitor.cli.shared.logs import configure_logging
    from monitor.config.load import load_config
    from monitor.service.setup.doctor import examine

    configure_logging()
    rows = list(examine(load_config(config)))
    layout: Layout = {
        "Check": "check",
        "State": lambda row: row["state"].replace("problem", "PROBLEM"),
        "": "detail",
    }
    emit(rows, form, layout)
    raise typer.Exit(int(any(row["state"] == "problem" for row in rows)))
