"""The `history` command."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from monitor.cli.shared.columns import var_columns
from monitor.cli.shared.database import opened
from monitor.cli.shared.options import ConfigFile, End, Format, Names, RuleName, Start, check_period
from monitor.cli.shared.output import Layout, Row, emit, fixed, written_to

if TYPE_CHECKING:
    from monitor.store.record.results import ResultFilter


def history(
    names: Names = None,
    start: Start = None,
    end: End = None,
    editions: Annotated[
        Literal["latest", "published", "served", "all"],
        typer.Option(
            help="Which editions to show. `served` and `all` include results from earlier settings."
        ),
    ] = "latest",
    wanted_verdict: Annotated[
        Literal["rejected", "not_rejected", "untested"] | None,
        typer.Option("--verdict", help="Only days with this verdict."),
    ] = None,
    rule: RuleName = None,
    config: ConfigFile = None,
    form: Annotated[
        Literal["table", "json", "csv", "parquet"] | None,
        typer.Option("--format", help="By default, the extension of --output decides, or it is a table."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file, not to stdout.")
    ] = None,
) -> None:
    """Show stored results, oldest first. With --rule, show only the days on which that rule was firing.

    \b
    Examples:
      garch-monitor history EURCHF --start 2015-01-01 --end 2015-03-31
      garch-monitor history EURCHF --format csv > eurchf.csv
      garch-monitor history --verdict rejected --format parquet --output rejected.parquet
    """
    from monitor.service.queries import listings
    from monitor.store.record.results import ResultFilter

    check_period(start, end)
    wanted = ResultFilter(names or (), start, end, editions, wanted_verdict, rule)
    ending = output.suffix.lower()[1:] if output else ""
    chosen = form or (ending if ending in ("json", "csv", "parquet") else "table")
    with opened(config) as database, listings.long_history(database, wanted) as rows, written_to(output):
        if chosen == "parquet":
            from monitor.cli.shared.parquet import write_parquet

            write_parquet(rows, rows.samples)
        else:
            emit(rows, Format(chosen), _layout(wanted, rows.samples), empty="No results match.")


def _layout(wanted: "ResultFilter", samples: Sequence[Row]) -> Layout:
    from monitor.alerts.phrases import p_text

    is_mixed = wanted.editions in ("all", "served")
    return {
        **({} if len(wanted.instruments) == 1 else {"Instrument": "instrument"}),
        **({"Specification": "specification", "Edition": "edition"} if is_mixed else {}),
        "As of": "as_of",
        "n": "n",
        "Verdict": verdict,
        "K_n": fixed("kn"),
        "Critical": fixed("critical_value"),
        "p": p_text,
        "JB p": lambda row: p_text(row, "jb_p_value"),
        **var_columns(samples),
        # The levels may have changed over the record.
        **(var_columns([{"var_99": None}]) if is_mixed and any("var_99" in row for row in samples) else {}),
        "Flags": "flags",
    }


def verdict(row: Row) -> str:
    return str(row["status"]) if row["status"] != "ok" else "REJECTED" if row["rejected"] else "not rejected"
