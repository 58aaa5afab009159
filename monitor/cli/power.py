"""The `power` command."""

from typing import Annotated, Any

import typer

from monitor.cli.shared.options import Format, Output, model_options, text_option, with_options
from monitor.cli.shared.output import Layout, Row, emit, say, table


@with_options(model=model_options)
def power(
    model: dict[str, Any],
    against: Annotated[
        list[str] | None, text_option("t5|laplace|normal", "The true innovations; may be repeated.")
    ] = None,
    share: Annotated[float, typer.Option(metavar="X", help="The part of the days that follow them.")] = 1.0,
    asymptotic: Annotated[
        bool, typer.Option("--asymptotic", help="Fit nothing, and use the limit of Theorem 2.2.")
    ] = False,
    runs: Annotated[int, typer.Option(min=100, max=1_000_000, help="How many windows to simulate.")] = 4000,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the simulation.")] = 0,
    form: Output = Format.TABLE,
) -> None:
    """Show the chance that K_n and Jarque-Bera reject on one window, if the innovations follow another law.

    It needs no config and no data.

    \b
    Examples:
      garch-monitor power --against t5 --window 2y
      garch-monitor power --against t8 --against laplace --window 1y --format json
      garch-monitor power --against laplace --share 0.5 --asymptotic
    """
    from monitor.cli.shared.logs import configure_logging, progress_bar
    from monitor.config.method import method_from
    from monitor.service.validation import power

    names = [part.strip().lower() for text in against or ["t4,t5,t8,laplace"] for part in text.split(",")]
    question = power.Question(method_from(model), names, share, runs, seed, asymptotic)
    configure_logging()
    with progress_bar("Simulating", worth=1) as bar:
        rows = power.power(question, bar)

    def chance(row: Row, test: str) -> str | None:
        return None if row[f"{test}_power"] is None else f"{row[f'{test}_power']:.1%}"

    def show() -> None:
        first = rows[0]
        say(
            f"{first['model']}, on windows of {first['n']:,} residuals.",
            f"The chance of a rejection at the {100 * first['significance']:g}% level:",
            "",
        )
        layout: Layout = {
            "Innovations": lambda row: row["against"] + (f" on {share:.0%} of days" if share < 1 else ""),
            "K_n": lambda row: chance(row, "kn"),
            "Jarque-Bera": lambda row: chance(row, "jb"),
        }
        table(rows, {key: own for key, own in layout.items() if key != "Jarque-Bera" or chance(first, "jb")})
        error = max(row[key] or 0 for row in rows for key in ("kn_error", "jb_error"))
        source = "draws from the limit of Theorem 2.2" if asymptotic else "simulated windows"
        say("", f"Each is from {runs:,} {source}. Standard errors are at most {100 * error:.1f} points.")
        if asymptotic:
            say("The limit is an approximation for one window; leave out --asymptotic for the true chance.")

    emit(rows, form, show)
