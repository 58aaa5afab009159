"""The `doctor` command."""

import typer

from monitor.cli.shared.options import ConfigFile, Format, Output
from monitor.cli.shared.output import Layout, emit


def doctor(config: ConfigFile = None, form: Output = Format.TABLE) -> None:
    """Check the config, the database, every source and every channel's settings, and say what to fix.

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
        "State": lambda row: row["state"] if row["state"] == "ok" else row["state"].upper(),
        "": "detail",
    }
    emit(rows, form, layout)
    raise typer.Exit(int(any(row["state"] == "problem" for row in rows)))
