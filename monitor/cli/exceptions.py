"""The `exceptions` command."""

from datetime import UTC, date, datetime
from typing import Annotated

import typer

from monitor.cli.shared.columns import significant
from monitor.cli.shared.database import acting, opened
from monitor.cli.shared.options import (
    ConfigFile,
    End,
    Format,
    Names,
    Output,
    Start,
    Who,
    check_period,
    date_option,
    text_option,
)
from monitor.cli.shared.output import Layout, Row, emit, say
from monitor.errors import InputError
from monitor.records import ACTUAL, CAUSES, SET_ASIDE, SIGNED_OFF


def exceptions(
    names: Names = None,
    start: Start = None,
    end: End = None,
    model: Annotated[
        str | None, text_option("MODEL", "Only this model's: as in active, fhs or reported:house.")
    ] = None,
    explained: Annotated[
        bool | None, typer.Option("--explained/--unexplained", help="Only those in this state.")
    ] = None,
    explain: Annotated[
        date | None, date_option("Record --reason as the explanation of this day's exception.")
    ] = None,
    reason: Annotated[
        str | None, text_option("TEXT", "The explanation. It goes to the trail and the report.")
    ] = None,
    by: Who = None,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
    withdrawn: Annotated[
        bool | None,
        typer.Option("--withdrawn/--standing", help="Only those that a restatement undid, or the others."),
    ] = None,
    only_open: Annotated[
        bool,
        typer.Option(
            "--open", help="Only the official VaR's that came as news, and wait for an explanation."
        ),
    ] = False,
    official: Annotated[bool, typer.Option("--official", help="Only those of the official VaR.")] = False,
    cause: Annotated[str | None, text_option("|".join(CAUSES), "With --explain: the cause.")] = None,
    sign_off: Annotated[
        date | None, date_option("Sign off this day's explained exception, with --reason.")
    ] = None,
    set_aside: Annotated[
        date | None,
        date_option("Set this day's explained exception aside, with --reason. It is then counted both ways."),
    ] = None,
) -> None:
    """List each loss above the active VaR or a reported one, oldest first; or explain one, or review one.

    Each has the figures that were published. One that a restatement has undone stays, as withdrawn.
    With no NAME, --explain applies to every exception of that day that has no explanation yet.

    \b
    Examples:
      garch-monitor exceptions EURUSD --start 2024-01-01 --unexplained
      garch-monitor exceptions EURCHF --explain 2015-01-15 --cause market --reason "the floor was lifted"
      garch-monitor exceptions EURCHF --sign-off 2015-01-15 --reason "agreed"
    """
    from monitor.alerts.phrases import losers
    from monitor.service.queries import listings
    from monitor.store.record.exceptions import ExceptionFilter

    reviews = {verdict: day for verdict, day in ((SIGNED_OFF, sign_off), (SET_ASIDE, set_aside)) if day}
    if len(reviews) + bool(explain) > 1:
        raise InputError("give only one of --explain, --sign-off and --set-aside")
    if cause and not explain:
        raise InputError("--cause belongs to an explanation; name its day with --explain DATE")
    if explain or reviews:
        with acting(config, by, reason) as actions:
            for verdict, day in reviews.items():
                say(actions.review(names or (), day, verdict))
            if explain:
                say(actions.explain(names or (), explain, cause))
        return
    if reason:
        raise InputError("--reason explains one day; name it with --explain DATE")
    check_period(start, end)
    with opened(config) as database:
        rows = listings.list_exceptions(
            database,
            ExceptionFilter(
                names or (),
                start,
                end,
                model,
                explained,
                withdrawn=withdrawn,
                open=only_open or None,
                official=official or None,
            ),
        )
    layout: Layout = {
        "Date": "date",
        "Instrument": "instrument",
        "Model": "model",
        **({"P&L": "pnl"} if any(row["pnl"] == ACTUAL for row in rows) else {}),
        "Level": lambda row: f"{100 * row['level']:g}%",
        "Loss": significant("loss", 2),
        "VaR": significant("var", 2),
        "ES": significant("es", 2),
        "Flags": "flags",
        **(
            {"Lost the most": lambda row: losers((row["holdings"] or [])[:3])}
            if any(row["holdings"] for row in rows)
            else {}
        ),
        **({"Today": _today} if any(row["corrected"] for row in rows) else {}),
        **({"Open for": _open_for} if any(row["open"] for row in rows) else {}),
        **({"Cause": "cause"} if any(row["cause"] for row in rows) else {}),
        "Explanation": "explanation",
        "By": "explained_by",
        **({"Review": _review} if any(row["review"] for row in rows) else {}),
    }
    emit(rows, form, layout, empty="No exceptions match.")


def _open_for(row: Row) -> str | None:
    from monitor.alerts.phrases import counted
    from monitor.service.queries.present import age_in_days

    return (
        counted(age_in_days(row["date"], datetime.now(UTC).date()), "business day") if row["open"] else None
    )


def _review(row: Row) -> str | None:
    return f"{row['review'].replace('_', ' ')} by {row['reviewed_by']}" if row["review"] else None


def _today(row: Row) -> str:
    """How today's view of an exception differs from the published one."""
    if not row["corrected"]:
        return ""
    figures = [
        f"{name} {significant(f'current_{key}', 2)(row) or 'none'}"
        for key, name in (("loss", "loss"), ("var", "VaR"))
        if row[key] != row[f"current_{key}"]
    ]
    return ", ".join(["withdrawn" if row["withdrawn"] else "corrected", *figures])
