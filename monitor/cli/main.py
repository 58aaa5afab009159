"""The `garch-monitor` command."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from functools import cache
from typing import Annotated

import typer

from monitor.cli import (
    alerts,
    backtest,
    check,
    critical_values,
    cycles,
    db,
    demo,
    doctor,
    exceptions,
    history,
    init,
    instrument,
    limits,
    model,
    portfolios,
    power,
    preview,
    report,
    revisions,
    run,
    serve,
    status,
    validate,
)
from monitor.cli.shared.output import tell
from monitor.errors import InputError, MonitorError
from monitor.redact import redact


def _group(help_text: str) -> typer.Typer:
    return typer.Typer(
        help=help_text,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


app = _group(
    """Watch whether the GARCH innovations behind your VaR are still normal.

    \b
    Examples:
      garch-monitor demo               the daemon, on bundled exchange rates
      garch-monitor check prices.csv   test the last two years of one file
      garch-monitor check prices.csv --holdings fund.csv
      garch-monitor init prices.csv    write monitor.toml, then: garch-monitor run

    Exit status: 0 done, 1 part of the work failed, 2 bad usage, config or input.
    """
)
for command in (
    *(demo.demo, init.init, run.run, run.backfill, check.check, preview.preview, doctor.doctor),
    *(
        status.status,
        history.history,
        backtest.backtest,
        exceptions.exceptions,
        limits.limits,
        cycles.cycles,
        revisions.revisions,
        revisions.inputs,
    ),
    *(portfolios.contributions, portfolios.var_change, portfolios.what_if),
    *(portfolios.worst_days, portfolios.diversification),
    *(serve.serve, report.report),
    *(critical_values.critical_values, power.power, validate.validate),
):
    app.command()(command)

_GROUPS: dict[str, tuple[str, list[Callable[..., None]]]] = {
    "alerts": (
        "List, acknowledge and silence alerts; follow their deliveries.",
        [alerts.ack, alerts.silence, alerts.unsilence, alerts.deliveries, alerts.resend, alerts.sync],
    ),
    "model": (
        "Approve or pin a VaR model; read the trail of past actions.",
        [model.approve, model.pin, model.unpin, model.log],
    ),
    "instrument": (
        "Accept, rebuild or forget an instrument's data.",
        [instrument.accept, instrument.rebuild, instrument.forget],
    ),
    "db": ("Upgrade, back up or copy the database.", [db.upgrade, db.backup, db.copy]),
}
for name, (help_text, commands) in _GROUPS.items():
    app.add_typer(group := _group(help_text), name=name)
    if name == "alerts":
        group.command("list")(alerts.list_alerts)
        group.command("test")(alerts.send_test)
    for member in commands:
        group.command()(member)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"garch-monitor {version('garch-monitor')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@cache
def _command() -> Callable[..., object]:
    """Typer would read every command's signature again at each call."""
    return typer.main.get_command(app)


def main() -> None:
    # Our own threads fill the cores. BLAS threads would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # spares the interpreter its last collections
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    try:
        _command()(prog_name="garch-monitor")
    except MonitorError as error:
        tell(*(f"error: {line}" for line in redact(str(error)).split("\n")))
        sys.exit(2 if isinstance(error, InputError) else 1)
