"""The `run` and `backfill` commands."""

from datetime import date
from typing import Annotated

import typer

from monitor.cli.shared.options import ConfigFile, LogFormat, Once, date_option, text_option

AsOf = Annotated[date | None, date_option("Ignore later data.")]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="How many threads to use. [default: one for each core]")
]


def run(
    config: ConfigFile = None,
    once: Once = False,
    as_of: AsOf = None,
    workers: Workers = None,
    log_format: LogFormat = None,
) -> None:
    """Run the daemon: a cycle now, then one at each scheduled time.

    A cycle pulls new observations, tests every date that has no result, and sends alerts. The first
    cycle tests all past days, and sends only what is still firing at the end. SIGHUP reloads the config.

    \b
    Examples:
      garch-monitor run
      garch-monitor run --once --as-of 2020-03-31 --config desk.toml
    """
    from monitor.cli.shared.runner import run_cycles

    run_cycles(config, once=once, as_of=as_of, workers=workers, log_format=log_format)


def backfill(
    config: ConfigFile = None,
    as_of: AsOf = None,
    workers: Workers = None,
    scheduler: Annotated[str | None, text_option("ADDRESS", "Fit on this Dask cluster.")] = None,
    recompute: Annotated[
        bool,
        typer.Option(
            "--recompute", help="Changes nothing: every cycle corrects results where data was revised."
        ),
    ] = False,
) -> None:
    """Compute history without notifying anyone. If it is interrupted, run it again to continue.

    The next `run` sends the alerts that are still firing.

    \b
    Examples:
      garch-monitor backfill --workers 4
      garch-monitor backfill --scheduler tcp://127.0.0.1:8786
    """
    from monitor.cli.shared.runner import run_cycles

    run_cycles(
        config,
        once=True,
        notify=False,
        as_of=as_of,
        workers=workers,
        scheduler=scheduler,
    )
