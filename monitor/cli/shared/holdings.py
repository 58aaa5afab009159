"""The options for a file of holdings, and how `preview` and `check` show one."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated

from monitor.cli.shared.columns import contribution_columns, money
from monitor.cli.shared.options import date_option, text_option
from monitor.cli.shared.output import Layout, Row, say, table

Holdings = Annotated[
    str | None, text_option("FILE", "A file, a folder or a glob of holdings. FILE is then their prices.")
]
_MOST_ROWS = 25


def reading_options(
    account: Annotated[str | None, text_option("NAME", "Read only this account of the holdings.")] = None,
    amounts: Annotated[
        str | None, text_option("value|quantity|weight", "What a file with a column for each holding has.")
    ] = None,
    nav: Annotated[
        float | None, text_option("X", "The portfolio's worth, if the holdings are weights.")
    ] = None,
    symbol_column: Annotated[str | None, text_option("NAME", "The holdings' column of symbols.")] = None,
    value_column: Annotated[str | None, text_option("NAME", "The holdings' column of values.")] = None,
    quantity_column: Annotated[str | None, text_option("NAME", "The holdings' column of quantities.")] = None,
    holdings_date: Annotated[date | None, date_option("The day that the holdings are of.")] = None,
    holdings_date_format: Annotated[
        str | None, text_option("FORMAT", "--date-format for the holdings.")
    ] = None,
    holdings_decimal: Annotated[str | None, text_option(".|,", "--decimal for the holdings.")] = None,
    holdings_sheet: Annotated[str | None, text_option("NAME|N", "--sheet for the holdings.")] = None,
    holdings_currency: Annotated[
        str | None, text_option("CODE", "The currency of the holdings' values, if not the portfolio's.")
    ] = None,
) -> None:
    """How to read holdings."""


def pricing_options(
    name: Annotated[str | None, text_option("NAME", "The portfolio's name.")] = None,
    currency: Annotated[str | None, text_option("CODE", "The portfolio's currency.")] = None,
    prices_in: Annotated[
        str | None, text_option("CODE", "The currency of the prices, if it is another.")
    ] = None,
    rates: Annotated[str | None, text_option("FILE", "Exchange rates.")] = None,
    rate: Annotated[str | None, text_option("TEXT", 'What those are, as in "{} per EUR".')] = None,
    alias: Annotated[
        list[str] | None, text_option("SYMBOL=NAME", "The series that a symbol means; may be repeated.")
    ] = None,
    proxy: Annotated[
        str | None, text_option("NAME", "The series that stands in where a holding has none.")
    ] = None,
    max_uncovered: Annotated[
        float | None, text_option("X", "The share of the gross that may lack prices. [default: 0.05]")
    ] = None,
) -> None:
    """How to price holdings."""


def show_preview(found: Row) -> None:
    """The newest snapshot, and what was left out of the file."""
    say(*(f"{name:<13} {value}" for name, value in found["decisions"].items()))
    newest = max((row["date"] or date.min for row in (*found["holdings"], *found["cash"])), default=None)
    for title, rows in ("Holdings", found["holdings"]), ("Cash", found["cash"]):
        if rows := [row for row in rows if (row["date"] or date.min) == newest]:
            say("", f"{title}{f' of {newest}' if rows[0]['date'] else ''}: {len(rows):,}")
            table(rows, _filled(rows, {"Symbol": "symbol", "Kind": "kind", "Currency": "currency"}))
    if skipped := found["skipped"]:
        say("", f"Skipped: {len(skipped):,}")
        layout: Layout = {"Line": "line", "Why": "reason", "Text": lambda row: row["text"][:70]}
        table(skipped[-2 * _MOST_ROWS :], layout)


def _filled(rows: list[Row], texts: Mapping[str, str]) -> Layout:
    """The columns that any of these rows has."""
    amounts = {key.capitalize(): key for key in ("quantity", "value", "exposure", "weight")}
    return {
        heading: key
        if heading in texts
        else lambda row, key=key: None if row[key] is None else f"{row[key]:,.12g}"
        for heading, key in {**texts, **amounts}.items()
        if any(row[key] is not None for row in rows)
    }


def show_contributions(result: Row, level: float) -> None:
    """The part of `check` that only a portfolio has."""
    from monitor.alerts.messages import about_the_tails

    if result["tails"]:
        say("", about_the_tails(result["tails"]))
    currency = f" {result['currency']}" if result["currency"] else ""
    say("", f"NAV {money('nav')(result)}{currency}, gross {money('gross')(result)}{currency}.")
    if rows := result["contributions"]:
        var = sum(row["contribution"] for row in rows)
        say(
            f"The {100 * level:g}% VaR ({result['var_model']}) is {money('var')({'var': var})}{currency}:", ""
        )
        largest = sorted(rows, key=lambda row: -abs(row["share"]))
        rest = largest[_MOST_ROWS:]
        others = {key: sum(row[key] for row in rest) for key in ("value", "contribution", "share")}
        shown = sorted(largest[:_MOST_ROWS], key=lambda row: -row["share"])
        table(
            [*shown, *[{"name": f"{len(rest):,} others", **others}] * bool(rest)],
            contribution_columns("holding"),
        )
    if result["unusable"]:
        say("", f"Do not use this VaR: {result['unusable']}.")
