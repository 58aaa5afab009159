"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from monitor import registry
from monitor.errors import InputError


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


def _parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a date; write it as 2024-01-31') from None


def date_option(help_text: str, *flags: str) -> Any:
    return typer.Option(*flags, parser=_parse_date, metavar="DATE", help=help_text)


def date_argument(help_text: str) -> Any:
    return typer.Argument(parser=_parse_date, metavar="DATE", help=help_text)


def text_option(metavar: str, help_text: str) -> Any:
    return typer.Option(metavar=metavar, help=help_text)


ConfigFile = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        metavar="FILE",
        help="The config file. By default it is $GARCH_MONITOR_CONFIG, or ./monitor.toml if that is not set.",
    ),
]
Output = Annotated[Format, typer.Option("--format", case_sensitive=False, help="How to print the data.")]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The instrument.")]
Names = Annotated[
    list[str] | None, typer.Argument(metavar="[NAME]...", help="The instruments. Leave them out for all.")
]
Who = Annotated[
    str | None,
    typer.Option("--by", metavar="NAME", help="Your name, for the trail. [default: your login name]"),
]
Why = Annotated[
    str | None, typer.Option("--reason", metavar="TEXT", help="Why you do this. It is recorded in the trail.")
]
Because = Annotated[
    str, typer.Option("--reason", metavar="TEXT", help="Why you do this. It is recorded in the trail.")
]
Start = Annotated[date | None, date_option("From this date.")]
End = Annotated[date | None, date_option("Up to and including this date.")]
Once = Annotated[bool, typer.Option("--once", help="Run one cycle and exit.")]
LogFormat = Annotated[
    Literal["text", "json"] | None, typer.Option(help="Overrides log.format in the config.")
]
RuleName = Annotated[registry.RuleName | None, typer.Option(help="Only this rule.")]


def check_period(start: date | None, end: date | None) -> None:
    if start and end and start > end:
        raise InputError(f"--start {start} is after --end {end}; swap them")


def file_options(
    column: Annotated[
        str | None, text_option("NAME|N", "The column of values: its name, or position from 1.")
    ] = None,
    symbol: Annotated[
        str | None, text_option("NAME", "Which series to read, if the file has several.")
    ] = None,
    sheet: Annotated[str | None, text_option("NAME|N", "Which sheet of a workbook.")] = None,
    changes: Annotated[
        str | None, text_option("log|absolute", "Use `absolute` for rates and spreads.")
    ] = None,
    date_column: Annotated[str | None, text_option("NAME|N", "The column of dates.")] = None,
    kind: Annotated[
        str | None, text_option("price|simple_return|log_return|pnl", "What the values are.")
    ] = None,
    units: Annotated[str | None, text_option("fraction|percent", "The units of returns.")] = None,
    positive: Annotated[
        str | None, text_option("gain|loss", "What a positive P&L or return is. [default: gain]")
    ] = None,
    date_format: Annotated[str | None, text_option("FORMAT", "A strptime format, such as %d/%m/%Y.")] = None,
    decimal: Annotated[str | None, text_option(".|,", "The decimal mark.")] = None,
    encoding: Annotated[
        str | None, text_option("NAME", "The text encoding, such as utf-8 or cp1252.")
    ] = None,
    timezone: Annotated[
        str | None, text_option("ZONE", "The market's time zone, which says what day a timestamp means.")
    ] = None,
    missing: Annotated[
        list[str] | None, text_option("TEXT", "One more marker of a missing value; may be repeated.")
    ] = None,
) -> None:
    """How to read a file."""


def model_options(
    window: Annotated[
        str | None, text_option("2y|18m|N", "Years, months or a number of returns. [default: 2y]")
    ] = None,
    mean: Annotated[str | None, text_option("zero|constant|ar1|arma11", "The mean. [default: ar1]")] = None,
    intercept: Annotated[bool | None, typer.Option(help="Fit a constant in the mean. [default: on]")] = None,
    variance: Annotated[
        str | None, text_option("garch|gjr", "GJR lets falls weigh more. [default: garch]")
    ] = None,
    p: Annotated[int | None, text_option("N", "Lags of squared residuals. [default: 1]")] = None,
    q: Annotated[int | None, text_option("N", "Lags of the variance; 0 is pure ARCH. [default: 1]")] = None,
    null: Annotated[
        str | None, text_option("normal|laplace|student_t", "The distribution to test. [default: normal]")
    ] = None,
    dof: Annotated[float | None, text_option("X", "Fix the Student-t's degrees of freedom.")] = None,
    significance: Annotated[float | None, text_option("X", "The level of the test. [default: 0.05]")] = None,
    critical_values: Annotated[
        str | None, text_option("simulated|paper", "Which table of critical values to use.")
    ] = None,
) -> None:
    """Which model to test."""


def var_options(
    fallback: Annotated[str | None, text_option("MODEL", "Give this model's VaR too.")] = None,
    compare: Annotated[
        list[str] | None, text_option("MODEL", "Show this model's VaR too; may be repeated.")
    ] = None,
    horizons: Annotated[
        list[str] | None,
        typer.Option(
            "--horizons", "--horizon", metavar="DAYS", help="Show VaR over this many days too, as in 10,20."
        ),
    ] = None,
    position: Annotated[
        float | None, text_option("X", "The amount held, for VaR in money. A short position is negative.")
    ] = None,
) -> None:
    """Which VaR to show."""


def with_options(**groups: Callable[..., None]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add each group's options to a command. Its argument of that name gets a dict of those that were given."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        members = {name: inspect.signature(group).parameters for name, group in groups.items()}

        @functools.wraps(command)
        def call(**given: Any) -> None:
            for name, keys in members.items():
                given[name] = {key: value for key in keys if (value := given.pop(key)) is not None}
            command(**given)

        own = [option for name, option in inspect.signature(command).parameters.items() if name not in groups]
        every = [*own, *(option for keys in members.values() for option in keys.values())]
        call.__signature__ = inspect.Signature([option.replace(kind=option.KEYWORD_ONLY) for option in every])  # type: ignore[attr-defined]
        call.__annotations__ = {option.name: option.annotation for option in every}
        return call

    return decorate
