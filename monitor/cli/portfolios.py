"""The commands that say why a VaR is what it is, and what it would be."""

from datetime import date
from typing import Annotated, Literal

import typer

from monitor.cli.shared.columns import contribution_columns, money, share
from monitor.cli.shared.database import opened
from monitor.cli.shared.options import ConfigFile, Format, Name, Output, date_option, text_option
from monitor.cli.shared.output import Layout, Row, emit, say, table, warn

Day = Annotated[date | None, date_option("The last result up to this date. [default: the latest]", "--date")]


def _title(heading: Row, what: str) -> str:
    units = {"own": "its own units"}.get(heading["units"], heading["units"])
    return f"{heading['instrument']} on {heading['as_of']}: {what}, in {units}"


def _var(heading: Row) -> str:
    return f"the {100 * heading['level']:g}% VaR ({heading['var_model']})"


def contributions(
    name: Name,
    day: Day = None,
    by: Annotated[Literal["holding", "tag", "currency"], typer.Option(help="What to group by.")] = "holding",
    of: Annotated[
        Literal["var", "pnl", "tails"],
        typer.Option(help="The VaR, the day's P&L, or the tails that make a test of normality reject."),
    ] = "var",
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """Show which holdings carry a portfolio's VaR. The contributions sum to it, and a hedge's is negative.

    \b
    Examples:
      garch-monitor contributions Growth --by currency
      garch-monitor contributions Growth --date 2020-03-12 --of pnl
    """
    from monitor.service.queries.portfolios import contributions as queries

    with opened(config) as database:
        heading, rows = queries.contributions(database, name, day, by, of)

    def show() -> None:
        layout = dict(contribution_columns(by))
        if of == "tails":
            del layout["Contribution"]
            say(f"{name} on {heading['as_of']}: who makes the window's largest surprises", "")
        else:
            say(_title(heading, _var(heading) if of == "var" else "the day's P&L"), "")
        totals = {key: sum(row[key] for row in rows) for key in ("value", "contribution", "share")}
        table([*rows, {"name": "Total", **totals}], layout)

    emit(rows, form, show)


def var_change(name: Name, day: Day = None, config: ConfigFile = None, form: Output = Format.TABLE) -> None:
    """Split the change of a VaR since the day before into the market, trades and a switch of model.

    \b
    Examples:
      garch-monitor var-change Growth
    """
    from monitor.service.queries.portfolios import var_change as queries

    with opened(config) as database:
        change = queries.var_change(database, name, day)

    def show() -> None:
        steps = {
            "previous": f"VaR of {change['previous_as_of']} ({change['previous_model']})",
            "market": "Market moves",
            "trades": "Trades",
            "model": "Switch of model",
            "current": f"VaR of {change['as_of']} ({change['var_model']})",
        }
        say(_title(change, f"the change of the {100 * change['level']:g}% VaR"), "")
        table(
            [{"step": text, "amount": change[key]} for key, text in steps.items()],
            {"": "step", "Amount": money("amount")},
        )

    emit(change, form, show)


def diversification(
    name: Name, day: Day = None, config: ConfigFile = None, form: Output = Format.TABLE
) -> None:
    """Show how much less a total's VaR is than the sum of its parts' VaRs.

    \b
    Examples:
      garch-monitor diversification Firm
    """
    from monitor.service.queries.portfolios import contributions as queries

    with opened(config) as database:
        found = queries.diversification(database, name, day)

    def show() -> None:
        say(_title(found, _var(found)), "")
        total = {
            "name": "Sum",
            "alone": found["sum_of_parts"],
            "contribution": found["sum_of_parts"] - found["benefit"],
        }
        layout: Layout = {
            "Part": "name",
            "Gross": money("gross"),
            "VaR alone": money("alone"),
            "Contribution": money("contribution"),
        }
        table([*found["parts"], total], layout)
        say("", f"The benefit of diversification is {money('benefit')(found)}.")

    emit(found["parts"] if form == Format.CSV else found, form, show)


def worst_days(
    name: Name,
    day: Day = None,
    count: Annotated[int, typer.Option(min=1, help="How many days to show.")] = 10,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """List the days, of all stored prices, on which today's holdings would have lost the most.

    \b
    Examples:
      garch-monitor worst-days Growth --count 5
    """
    from monitor.alerts.phrases import losers
    from monitor.service.queries.portfolios import contributions as queries

    with opened(config) as database:
        rows = queries.worst_days(database, name, day, count)
    layout: Layout = {
        "Date": "date",
        "P&L": money("pnl"),
        "Without prices": share("uncovered"),
        "Lost the most": lambda row: losers(row["holdings"][:3]),
    }
    emit(rows, form, layout, empty="These holdings would not have lost on any day.")


def what_if(
    name: Name,
    trade: Annotated[
        list[str] | None,
        text_option("SYMBOL=VALUE", "Buy this much, or sell if it is negative; may be repeated."),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Try a key of the config, or var_model; may be repeated."
        ),
    ] = None,
    day: Day = None,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """Try trades or settings on any instrument, and show its VaR before and after. Nothing is stored.

    \b
    Examples:
      garch-monitor what-if Growth --trade ACME=-250000 --trade SPY=250000
      garch-monitor what-if EURUSD --set window=3y --set var.fallback=student_t
    """
    from monitor.cli.shared.logs import configure_logging, mention_compiling
    from monitor.config.trial import parse_changes, parse_trades
    from monitor.service.queries.portfolios import what_if as queries

    configure_logging()
    mention_compiling()
    with opened(config) as database:
        found = queries.what_if(database, name, parse_trades(trade or ()), parse_changes(changes or ()), day)

    def show() -> None:
        units = "" if found["units"] == "own" else f", in {found['units']}"
        say(f"{name} on {found['as_of']}{units}. Nothing is stored.", "")
        layout: Layout = {
            "": "figure",
            "Before": money("before"),
            "After": money("after"),
            "Change": money("change"),
        }
        table(queries.side_by_side(found), layout)

    emit(queries.as_rows(found) if form == Format.CSV else found, form, show)
    warn(found["warnings"])
