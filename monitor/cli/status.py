"""The `status` command."""

from monitor.cli.shared.columns import test_columns, var_columns
from monitor.cli.shared.options import ConfigFile, Format, Output
from monitor.cli.shared.output import Layout, emit, say, table


def status(config: ConfigFile = None, form: Output = Format.TABLE) -> None:
    """Show the current state of each instrument: its verdict, its alerts and its VaR model.

    \b
    Examples:
      garch-monitor status
      garch-monitor status --format json
    """
    from monitor.config.load import load_config
    from monitor.service.queries.status import status_of

    rows = status_of(load_config(config, pulling=False, sending=False))

    def show() -> None:
        layout: Layout = {
            "Instrument": "instrument",
            "State": lambda row: (
                row["state"].upper() if row["state"] in ("problem", "proposed", "firing") else row["state"]
            ),
            "As of": "as_of",
            **test_columns(),
            **var_columns(rows),
            "Firing": "firing",
            "Since": "since",
        }
        table(rows, layout)
        if problems := [
            f"{row['instrument']}: {text}" for row in rows if (text := row["problem"] or row["data_reason"])
        ]:
            say("", *problems)
        for row in rows:
            if row["as_of"] and row["unusable"] not in (None, row["problem"]):
                say(f"{row['instrument']}: do not use its VaR: {row['unusable']}")
            if row.get("pinned") or row.get("proposed"):
                waiting = f"a switch to {row['proposed']} waits for `garch-monitor model approve`"
                say(f"{row['instrument']}: " + (f"pinned to {row['pinned']}" if row["pinned"] else waiting))

    emit(rows, form, show)
