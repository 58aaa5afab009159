"""The `backtest` command."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, Literal

import typer

from monitor.cli.shared.database import opened
from monitor.cli.shared.options import (
    ConfigFile,
    End,
    Format,
    Output,
    Start,
    check_period,
    file_options,
    text_option,
    with_options,
)
from monitor.cli.shared.output import Layout, Row, emit, fixed, say, table, tell
from monitor.errors import InputError
from monitor.registry import RegimeName


def _given_options(
    pnl: Annotated[
        list[str] | None, text_option("COLUMN", "With --file: the P&L. For returns or prices, add --kind.")
    ] = None,
    var: Annotated[list[str] | None, text_option("COLUMN", "With --file: the VaR, with either sign.")] = None,
    es: Annotated[list[str] | None, text_option("COLUMN", "With --file: the ES, if there is one.")] = None,
    actual: Annotated[
        list[str] | None,
        text_option("COLUMN", "With --file and --regime: the actual P&L. --pnl is the hypothetical."),
    ] = None,
    risk_pnl: Annotated[
        list[str] | None, text_option("COLUMN", "With --file and --regime: the risk model's P&L.")
    ] = None,
    var_975: Annotated[
        list[str] | None, text_option("COLUMN", "With --file and --regime: the 97.5% VaR, for the desk test.")
    ] = None,
    calendar: Annotated[
        str | None,
        text_option("NAME", "With --file and --regime: the business days, as in XNYS or weekdays."),
    ] = None,
    dated: Annotated[
        str | None,
        text_option(
            "covered|computed",
            "With --file: whether a row has the day that its VaR is for, or the day before.",
        ),
    ] = None,
    level: Annotated[float | None, text_option("X", "With --file: the VaR's level. [default: 0.99]")] = None,
    scale: Annotated[float | None, text_option("X", "With --file: multiply the VaR and ES by this.")] = None,
    count_missing: Annotated[
        bool | None,
        typer.Option("--count-missing", help="With --file: a day without P&L or VaR is an exception."),
    ] = None,
) -> None:
    """Which VaR of a file to test."""


@with_options(given=_given_options, options=file_options)
def backtest(
    given: dict[str, Any],
    options: dict[str, Any],
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The instrument.")] = None,
    start: Start = None,
    end: End = None,
    against: Annotated[
        str | None, text_option("MODEL", "Compare each model with this one. [default: active]")
    ] = None,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
    file: Annotated[
        str | None, typer.Option("--file", metavar="FILE", help="Test the VaR in this file, with no config.")
    ] = None,
    served: Annotated[
        bool, typer.Option("--served", help="Test the VaRs that were served, under the settings of the time.")
    ] = False,
    regime: Annotated[
        RegimeName | None, typer.Option(help="Count the official VaR's exceptions this way.")
    ] = None,
    dates: Annotated[
        Literal["forecast", "loss"],
        typer.Option(help="Whether the period is of the forecasts' days, or the losses'."),
    ] = "forecast",
) -> None:
    """Compare each VaR model, the active one and each reported VaR with what happened, and give a verdict.

    The dates are the days on which the forecasts were made, unless you give --dates loss.
    A small p is evidence against the model. A lower loss is better.

    \b
    Examples:
      garch-monitor backtest EURUSD
      garch-monitor backtest EURUSD --start 2020-01-01 --end 2020-12-31 --against fhs --format json
      garch-monitor backtest --file desk.csv --pnl "P&L" --var VaR --dated covered
      garch-monitor backtest --file desk.csv --pnl Hypo --actual Actual --var VaR --dated covered --regime basel
    """
    from monitor.service.analysis.backtests import Period
    from monitor.service.queries.backtests import backtests

    check_period(start, end)
    if (name is None) == (file is None):
        raise InputError("give either the NAME of an instrument, or --file with --pnl, --var and --dated")
    if name is None and served:
        raise InputError("--served belongs to an instrument's stored record; leave it out with --file")
    if name is None:
        rows = _of_file(str(file), given | {"regime": regime}, options, Period(start, end, dates), against)
    elif stray := [*given, *options]:
        raise InputError(f"--{stray[0].replace('_', '-')} belongs to --file; leave it out")
    else:
        with opened(config) as database:
            rows = backtests(database, name, Period(start, end, dates), against, served, regime)
    for row in rows if form != Format.TABLE else ():
        if row["warning"]:
            tell(f"warning: {row['model']}: {row['warning']}")
    layout = (
        _tests(rows)
        if form == Format.CSV or not rows
        else partial(_show, rows, name is None, bool(start or end))
    )
    emit(rows, form, layout, empty="No forecast in that period has been followed by a return yet.")


def _of_file(
    path: str, given: dict[str, Any], options: dict[str, Any], period: Any, against: str | None
) -> list[Any]:
    from monitor.config.explain import validated
    from monitor.config.reported import DATING, GivenOptions
    from monitor.config.sources import FileOptions
    from monitor.service.analysis.given_var import backtest_given, read_given

    columns = {}
    for role in filter(given.__contains__, ("pnl", "var", "es", "actual", "risk_pnl", "var_975")):
        flag, (columns[role], *more) = f"--{role.replace('_', '-')}", given.pop(role)
        if more:
            mend = (
                "give the hypothetical P&L as --pnl, and the actual as --actual"
                if role == "pnl"
                else "keep one"
            )
            raise InputError(f"{flag} is given more than once; {mend}")
        if role not in ("pnl", "var", "es") and not given["regime"]:
            raise InputError(f"{flag} is for a supervisor's count; add --regime, as in --regime basel")
    if "pnl" not in columns or "var" not in columns or "column" in options:
        raise InputError(
            "with --file, name the columns with --pnl and --var; `preview` shows how a file is read"
        )
    if "dated" not in given:
        raise InputError(f"--dated is missing; {DATING}")
    of_pnl, of_var = (
        validated(FileOptions, options),
        validated(GivenOptions, given | {"name": columns["var"]}),
    )
    readings = read_given(path, of_pnl, columns)
    if not readings["pnl"].dated:
        tell(
            "note: no dates were found, so the rows are taken as trading days, oldest first, and counted from 0"
        )
    return backtest_given(readings, of_pnl, of_var, period, against, path)


def _subject(rows: Sequence[Row]) -> Layout:
    horizon: Layout = {"Horizon": "horizon"} if any(row["horizon"] > 1 for row in rows) else {}
    return {"Level": lambda row: f"{100 * row['level']:g}%", "Model": "model", **horizon}


def _tests(rows: Sequence[Row]) -> Layout:
    from monitor.alerts.phrases import p_text

    tests = {"Kupiec": "kupiec", "Independence": "independence", "Joint": "conditional_coverage", "DQ": "dq"}
    return {
        **_subject(rows),
        "Periods" if "Horizon" in _subject(rows) else "Days": "days",
        "Exceptions": "exceptions",
        "Rate": lambda row: f"{row['rate']:.2%}",
        "Zone": "zone",
        "Last 250": "recent_zone",
        **{f"{heading} p": partial(p_text, key=f"{key}_p_value") for heading, key in tests.items()},
        "Verdict": "verdict",
    }


def _show(rows: Sequence[Row], is_given: bool, has_a_period: bool) -> None:
    from monitor.alerts.phrases import listed, p_text
    from monitor.alerts.supervision import count_sentences
    from monitor.alerts.verdicts import is_in_use, remarks, verdict_sentence

    if has_a_period:
        by_loss = rows[0]["dates"] == "loss"
        say(
            "The period is by the day of the "
            + ("loss." if by_loss else "forecast; --dates loss goes by the loss."),
            "",
        )
    table(rows, _tests(rows))
    say("")
    against = next((row["against"] for row in rows if row["against"]), None)
    scores: Layout = {
        **_subject(rows),
        "ES Z2": fixed("z2"),
        "ES p": partial(p_text, key="z2_p_value"),
        "Quantile loss": "quantile_loss",
        "FZ0 loss": fixed("fz0_loss", 3),
    }
    compared: Layout = {f"Against {against}": "comparison", "p": partial(p_text, key="comparison_p_value")}
    table(rows, {**scores, **(compared if against else {})})
    levels = [row["level"] for row in rows if row["model"] == "active"]
    level = 0.99 if 0.99 in levels else max(levels, default=0)
    in_use = [row for row in rows if is_in_use(row["model"], row["level"], row["horizon"], level)]
    chosen = in_use[:1] if is_given else in_use
    say("")
    for row in chosen:
        for text in count_sentences(row["regime"]) if row["regime"] else ():
            say(text)
        for text in remarks(row):
            say(text)
        if days := [str(own["fired_on"]) for own in row["coverage_alerts"]]:
            say(f"On {row['model']}, the coverage rule would have fired on {listed(days)}.")
    say(*map(verdict_sentence, chosen))
