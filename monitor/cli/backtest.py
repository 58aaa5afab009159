"""The `backtest` command."""

from functools import partial

from monitor.cli.shared.database import opened
from monitor.cli.shared.options import ConfigFile, End, Format, Name, Output, Start, check_period
from monitor.cli.shared.output import Layout, emit, fixed


def backtest(
    name: Name,
    start: Start = None,
    end: End = None,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """Compare each stored VaR model, and the one that was active, with the next observed return.

    The dates are the days on which the forecasts were made. A small p is evidence against the model.
    A lower quantile loss is better.

    \b
    Examples:
      garch-monitor backtest EURUSD
      garch-monitor backtest EURUSD --start 2020-01-01 --end 2020-12-31 --format json
    """
    from monitor.alerts.phrases import p_text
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
        **({"Horizon": "horizon"} if (has_horizons := any(row["horizon"] > 1 for row in rows)) else {}),
        "Periods" if has_horizons else "Days": "days",
        "Exceptions": "exceptions",
        "Rate": lambda row: f"{row['rate']:.2%}",
        "Zone": "zone",
        "Last 250": "recent_zone",
        **{heading: partial(p_text, key=f"{key}_p_value") for heading, key in tests.items()},
        "ES Z2": fixed("z2"),
        "Quantile loss": "quantile_loss",
    }
    emit(rows, form, layout, empty="No forecast in that period has been followed by a return yet.")
