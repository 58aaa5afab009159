"""Rerun the evidence."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.shared.options import ConfigFile, Format, Output, text_option
from monitor.cli.shared.output import Layout, Row, emit, say, table
from monitor.errors import InputError, suggest

TITLES = {
    "table1": "Table 1: critical values for the normal, simulated on the paper's grid",
    "table2": "Table 2: critical values for the double exponential, simulated on the paper's grid",
    "table3": "Table 3: size and power",
    "table4": "Table 4: the Hang Seng Index",
    "drift": "Size under drift, n = 504",
    "size": "Size of each null and model, n = 504",
    "theorem": "Theorem 2.2: power in finite samples, beside that of the limit",
    "rules": "The rules, on simulated data",
    "coverage": "VaR on real series",
    "ensemble": "The ensemble and the guards, on real series",
    "exceptions": "The rule coverage and the traffic light, on simulated exceptions",
    "verdict": "The verdict of a backtest, on right models",
    "attention": "The lead of coverage, and attention, on real series",
    "holdings": "Portfolios of holdings, on real prices",
}


def validate(
    quick: Annotated[bool, typer.Option("--quick", help="Use fewer runs; it takes about a minute.")] = False,
    hsi: Annotated[str | None, text_option("FILE", "Hang Seng prices for 1988 to 1996, for Table 4.")] = None,
    series: Annotated[
        list[str] | None,
        text_option(
            "FILE", "More real prices to backtest, and to hold if a file has several; may be repeated."
        ),
    ] = None,
    only: Annotated[
        list[str] | None, text_option("STUDY", f"One of {', '.join(TITLES)}; may be repeated.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the simulations.")] = 0,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """Run the studies that check the method, and print the results beside the published figures.

    It exits with 1 if a figure misses its range. It uses the config's rules, or the default rules if
    there is no config.

    \b
    Examples:
      garch-monitor validate --quick
      garch-monitor validate --hsi hsi.csv --series spx.csv --format csv
    """
    for study in only or ():
        if study not in TITLES:
            raise InputError(f'--only: no study "{study}"; {suggest(study, TITLES)}')
    if "table4" in (only or ()) and not hsi:
        raise InputError("Table 4 needs Hang Seng prices; give --hsi FILE")
    rows = _run(only or list(TITLES), quick, seed, hsi, series or [], config)
    emit(rows, form, lambda: _show(rows, skipped_table4=not (only or hsi)))
    raise typer.Exit(int(any(row["verdict"] == "MISS" for row in rows)))


def _run(
    studies: list[str], quick: bool, seed: int, hsi: str | None, series: list[str], config: Path | None
) -> Sequence[Row]:
    from monitor.cli.shared.logs import configure_logging, progress_bar
    from monitor.service.validation.run import run_studies

    configure_logging()
    with progress_bar("Studies", worth=1) as bar:
        return run_studies(studies, quick, seed, hsi, series, config, bar)


def _show(rows: Sequence[Row], skipped_table4: bool) -> None:
    def figure(value: float | None, missing: str = "-") -> str:
        return (
            missing
            if value is None
            else f"{value:,.{0 if abs(value) >= 100 else 3 - int(math.log10(max(abs(value), 1)))}f}"
        )

    layout: Layout = {
        "Case": "case",
        "Measured": lambda row: figure(row["measured"]),
        "Error": lambda row: figure(row["error"]),
        "Reference": lambda row: figure(row["published"]),
        "From": lambda row: figure(row["low"]),
        "To": lambda row: figure(row["high"]),
        "Verdict": "verdict",
        "": lambda row: row["note"] or "",
    }
    for study, title in TITLES.items():
        if own := [row for row in rows if row["study"] == study]:
            say(title, "")
            table(own, layout)
            say("")
    if skipped_table4:
        say("Table 4 was skipped; it needs --hsi FILE.")
    counts = Counter(row["verdict"] for row in rows)
    say(
        f"{counts['ok']} ok, {counts['known']} known to differ, {counts['unclear']} unclear (out of range, but within "
        f"three standard errors of it), {counts['MISS']} missed."
    )
