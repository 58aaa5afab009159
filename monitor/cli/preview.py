"""The `preview` command."""

from typing import Annotated, Any

import typer

from monitor.cli.shared.options import Format, Output, file_options, with_options
from monitor.cli.shared.output import emit, say, table, warn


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
            "skipped": f"{found['skipped']} missing {'or padded ' * ('padding' in found['decisions'])}values",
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
    warn(found["warnings"])
