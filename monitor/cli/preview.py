"""The `preview` command."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.shared.holdings import reading_options, show_preview
from monitor.cli.shared.options import Format, Output, file_options, with_options
from monitor.cli.shared.output import emit, say, table, warn

if TYPE_CHECKING:
    from monitor.config.fund import Fund


@with_options(options=file_options, reading=reading_options)
def preview(
    options: dict[str, Any],
    reading: dict[str, Any],
    file: Annotated[str, typer.Argument(metavar="FILE", help="A path, a glob or a URL.")],
    form: Output = Format.TABLE,
    holdings: Annotated[bool, typer.Option("--holdings", help="Read it as a portfolio's holdings.")] = False,
) -> None:
    """Show how a file is read: each decision, its values as the file has them, and what looks wrong.

    \b
    Examples:
      garch-monitor preview prices.csv
      garch-monitor preview panel.xlsx --sheet Prices --symbol AAPL --format json
      garch-monitor preview positions.csv --holdings
    """
    from monitor.config.explain import validated
    from monitor.config.fund import fund_of
    from monitor.config.sources import FileOptions
    from monitor.service.analysis.series import preview_file

    if fund := fund_of(file if holdings else None, {}, options | reading if holdings else reading):
        _preview_holdings(fund, form)
        return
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


def _preview_holdings(fund: "Fund", form: Format) -> None:
    from monitor.feeds.holdings.preview import preview_holdings

    found = preview_holdings(fund.holdings, fund.options)
    emit(found["holdings"] if form == Format.CSV else found, form, lambda: show_preview(found))
    warn(found["warnings"])
