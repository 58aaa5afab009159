"""Commands that show stored results."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from monitor.cli.shared.options import ConfigFile, End, Format, Output, RuleName, Start, check_period
from monitor.cli.shared.output import Layout, Row, emit, fixed, say, table, titled, written_to

if TYPE_CHECKING:
    from monitor.store.database import Database

Name = Annotated[str, typer.Argument(metavar="NAME", help="The instrument.")]
Names = Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help="Instruments; all if none.")]


@contextmanager
def opened(config: Path | None) -> Iterator["Database"]:
    from monitor.config.load import load_config
    from monitor.service.connect import existing

    with existing(load_config(config, pulling=False, sending=False).database.get_secret_value()) as database:
        yield database


def status(config: ConfigFile = None, form: Output = Format.TABLE) -> None:
    """Show each instrument now: its verdict, its alerts and its VaR model.

    \b
    Examples:
      garch-monitor status
      garch-monitor status --format json
    """
    from monitor.config.load import load_config
    from monitor.service.queries.listings import status_of

    rows = status_of(load_config(config, pulling=False, sending=False))

    def show() -> None:
        layout: Layout = {
            "Instrument": "instrument",
            "State": lambda row: (
                row["state"].upper() if row["state"] in ("problem", "proposed", "firing") else row["state"]
            ),
            "As of": "as_of",
            **_test_columns(),
            **_var_columns(rows),
            "Firing": "firing",
            "Since": "since",
        }
        table(rows, layout)
        if problems := [
            f"{row['instrument']}: {text}" for row in rows if (text := row["problem"] or row["data_reason"])
        ]:
            say("", *problems)
        for row in rows:
            if row.get("pinned") or row.get("proposed"):
                waiting = f"a switch to {row['proposed']} waits for `garch-monitor model approve`"
                say(f"{row['instrument']}: " + (f"pinned to {row['pinned']}" if row["pinned"] else waiting))

    emit(rows, form, show)


def history(
    names: Names = None,
    start: Start = None,
    end: End = None,
    editions: Annotated[
        Literal["latest", "published", "all"],
        typer.Option(help="`all` takes in results under earlier settings."),
    ] = "latest",
    wanted_verdict: Annotated[
        Literal["rejected", "not_rejected", "untested"] | None,
        typer.Option("--verdict", help="Only these days."),
    ] = None,
    rule: RuleName = None,
    config: ConfigFile = None,
    form: Annotated[
        Literal["table", "json", "csv", "parquet"] | None,
        typer.Option("--format", help="Else by --output's ending, else a table."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="In place of stdout.")
    ] = None,
) -> None:
    """Show stored results, oldest first. With --rule, the days on which that rule was firing.

    \b
    Examples:
      garch-monitor history EURCHF --start 2015-01-01 --end 2015-03-31
      garch-monitor history EURCHF --format csv > eurchf.csv
      garch-monitor history --verdict rejected --format parquet --output rejected.parquet
    """
    from monitor.service.queries import listings
    from monitor.store.results import ResultFilter

    check_period(start, end)
    with opened(config) as database:
        rows = listings.history(
            database, ResultFilter(names or (), start, end, editions, wanted_verdict, rule)
        )
    layout: Layout = {
        **({} if len(names or ()) == 1 else {"Instrument": "instrument"}),
        **({"Specification": "specification", "Edition": "edition"} if editions == "all" else {}),
        "As of": "as_of",
        "n": "n",
        "Verdict": verdict,
        **_test_columns(),
        **_var_columns(rows),
        "Flags": "flags",
    }
    ending = output.suffix.lower()[1:] if output else ""
    chosen = form or (ending if ending in ("json", "csv", "parquet") else "table")
    with written_to(output):
        if chosen == "parquet":
            from monitor.cli.shared.parquet import write_parquet

            write_parquet(rows)
        else:
            emit(rows, Format(chosen), layout, empty="No results match.")


def backtest(
    name: Name,
    start: Start = None,
    end: End = None,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """Compare each stored VaR model, and the one that was active, with the next observed return.

    The dates are those on which the forecasts were made. A small p speaks against the model, and the
    lower quantile loss is the better.

    \b
    Examples:
      garch-monitor backtest EURUSD
      garch-monitor backtest EURUSD --start 2020-01-01 --end 2020-12-31 --format json
    """
    from monitor.alerts.messages import p_text
    from monitor.service.queries.backtests import backtests

    check_period(start, end)
    with opened(config) as database:
        rows = backtests(database, name, start, end)
    tests = {
        "Kupiec p": "kupiec",
        "Independence p": "independence",
        "Joint p": "conditional_coverage",
        "ES p": "z2",
    }
    layout: Layout = {
        "Level": lambda row: f"{100 * row['level']:g}%",
        "Model": "model",
        "Days": "days",
        "Exceptions": "exceptions",
        "Rate": lambda row: f"{row['rate']:.2%}",
        "Zone": "zone",
        "Last 250": "recent_zone",
        **{heading: partial(p_text, key=f"{key}_p_value") for heading, key in tests.items()},
        "ES Z2": fixed("z2"),
        "Quantile loss": "quantile_loss",
    }
    emit(rows, form, layout, empty="No forecast in that period has been followed by a return yet.")


def cycles(
    limit: Annotated[int, typer.Option(min=1, help="The newest so many.")] = 20,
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


def verdict(row: Row) -> str:
    return str(row["status"]) if row["status"] != "ok" else "REJECTED" if row["rejected"] else "not rejected"


def _test_columns() -> Layout:
    from monitor.alerts.messages import p_text

    return {
        "K_n": fixed("kn"),
        "Critical": fixed("critical_value"),
        "p": p_text,
        "JB p": lambda row: p_text(row, "jb_p_value"),
    }


def _var_columns(rows: list[Row]) -> Layout:
    """The model, and its VaR at the highest level that these rows have."""
    keys = list(rows[0] if rows else ())
    label = max((key[4:] for key in keys if key.startswith("var_") and key[4:].isdigit()), default="99")
    heading = f"VaR {label[:2]}{'.' * bool(label[2:])}{label[2:]}%"
    money = {"In money": fixed(f"var_{label}_money", 0)} if f"var_{label}_money" in keys else {}
    return {"Model": "var_model", heading: fixed(f"var_{label}"), **money}
