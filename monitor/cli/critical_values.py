"""Show the critical values."""

from typing import Annotated, Any

import typer

from monitor.cli.shared.options import Format, Output, text_option
from monitor.cli.shared.output import emit, fixed, say, table


def critical_values(
    null: Annotated[str, text_option("normal|laplace|student_t", "The null.")] = "normal",
    dof: Annotated[float | None, text_option("X", "The Student-t's degrees of freedom.")] = None,
    estimated: Annotated[
        bool, typer.Option("--estimated/--fixed", help="Whether the degrees of freedom were estimated.")
    ] = True,
    intercept: Annotated[bool | None, typer.Option(help="For a model with a constant. [default: on]")] = None,
    paper: Annotated[
        bool, typer.Option("--paper", help="The printed tables, which have no intercept.")
    ] = False,
    r: Annotated[
        list[int] | None, typer.Option("--r", "-r", min=1, max=100, help="The number of variance parameters.")
    ] = None,
    levels: Annotated[
        list[float] | None,
        typer.Option(
            "--significance", "--level", metavar="X", help="The level of the test; may be repeated."
        ),
    ] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Simulate new values.")] = False,
    draws: Annotated[int, typer.Option(min=100, max=10_000_000, help="For --simulate.")] = 100_000,
    seed: Annotated[int, typer.Option(min=0, help="For --simulate.")] = 0,
    form: Output = Format.TABLE,
) -> None:
    """Show the stored critical values of K_n, or simulate new ones. GARCH(1,1) has r = 3.

    \b
    Examples:
      garch-monitor critical-values
      garch-monitor critical-values --paper --null laplace
      garch-monitor critical-values --r 3 --significance 0.025 --format json
      garch-monitor critical-values --simulate --null student_t --dof 7 --r 4 --level 0.02 --seed 1
    """
    from monitor.cli.shared.logs import progress_bar
    from monitor.service.analysis.critical_values import Simulation, TableChoice, stored_values

    with_intercept = not paper if intercept is None else intercept
    choice = TableChoice(null, dof, estimated, with_intercept, paper, r or (), levels or ())
    with progress_bar("Simulating") as bar:
        rows = Simulation(draws, seed, bar).of_choice(choice) if simulate else stored_values(choice)

    def show() -> None:
        by_r: dict[int, dict[str, Any]] = {}
        for row in rows:
            by_r.setdefault(row["r"], {"r": row["r"]})[f"{100 * row['significance']:g}%"] = row["value"]
        say(f"Critical values of K_n: {rows[0]['table']}", "")
        table(list(by_r.values()), {key: "r" if key == "r" else fixed(key, 3) for key in by_r[rows[0]["r"]]})
        if simulate:
            say("", f"Standard errors are at most {max(row['error'] for row in rows):.3f}.")

    emit(rows, form, show)
