"""The `status` command."""

import gc
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from monitor.cli.shared.columns import var_columns
from monitor.cli.shared.options import ConfigFile, Format, Output
from monitor.cli.shared.output import Layout, Row, emit, fixed, say, table

if TYPE_CHECKING:
    from monitor.service.queries.morning import Item, Morning

_MOST_LINES = 30


def status(config: ConfigFile = None, form: Output = Format.TABLE) -> None:
    """Show what needs attention and what the last session changed, and then the state of each instrument.

    \b
    Examples:
      garch-monitor status
      garch-monitor status --format json
    """
    gc.set_threshold(2_000_000)  # a large book makes many objects, and no garbage
    from monitor.config.load import load_config
    from monitor.service.analysis.lateness import calendar_warnings
    from monitor.service.connect import NothingStoredError, existing
    from monitor.service.queries import status
    from monitor.service.queries.health import health
    from monitor.service.queries.morning import morning

    settings, database = load_config(config, pulling=False, sending=False), None
    with ExitStack() as stack:
        with suppress(NothingStoredError):
            database = stack.enter_context(existing(settings.database.get_secret_value()))
        now = datetime.now(UTC)
        rows = status.with_unseen(settings, status.status(database, settings, now) if database else [])
        news = morning(database, rows) if form == Format.TABLE else None
        state = health(database, settings, now) if database and news else None

    def show() -> None:
        assert news is not None
        if state and state["last_ended_cycle"] and state["trouble"]:
            say(f"These figures may be stale: {state['trouble']}.", "")
        for warning in calendar_warnings(settings, now.date()):
            say(f"Note that {warning}.", "")
        _show_news(news)
        _show_official([row for row in map(dict, rows) if row.get("official")])
        _show_instruments(rows)

    emit(rows, form, show)


def _lines(items: Sequence["Item"]) -> list[str]:
    rest = [f"  ... and {len(items) - _MOST_LINES:,} more"] if items[_MOST_LINES:] else []
    return [f"  {name}: {text}" for name, text in items[:_MOST_LINES]] + rest


def _show_news(news: "Morning") -> None:
    from monitor.alerts.phrases import counted, listed
    from monitor.service.book_days import market_headline

    if news.unusable:
        say(f"Do not use {counted(news.unusable, 'VaR')}. The notes under the table say why.", "")
    nothing = "Nothing else needs attention." if news.unusable else "Nothing needs attention."
    say(f"Need attention: {news.needing:,} of {news.total:,}" if news.needing else nothing)
    if news.market and news.unexplained:
        say(
            f"  {market_headline(news.market)}.",
            f"    Not explained yet: {listed(news.unexplained, 20)}.",
            f"    To explain them all: garch-monitor exceptions --explain {news.day} --reason TEXT",
        )
    say(*_lines(news.attention), "")
    if news.market or news.changes:
        market = [f"  {market_headline(news.market)}."] if news.market else []
        say(f"Changed in the last session, {news.day}:", *market, *_lines(news.changes), "")
    elif news.day:
        say(f"The last session, {news.day}, brought no exception, alert or switch.", "")


def _show_official(rows: Sequence[Row]) -> None:
    from monitor.alerts.supervision import count_sentences
    from monitor.cli.limits import show_limits
    from monitor.cli.shared.columns import significant

    if not rows:
        return
    official = [{"instrument": row["instrument"], **row["official"]} for row in rows]
    layout: Layout = {
        "Instrument": "instrument",
        "Official VaR": "model",
        "Level": lambda row: f"{100 * row['level']:g}%",
        "As of": "as_of",
        "VaR": significant("var", 2),
        "Usable": lambda row: not row["unusable"],
        "Zone": "zone",
        "Exceptions": "exceptions",
        "Open": lambda row: len({line["date"] for line in row["open"]}),
    }
    table(official, layout)
    for row in (row for row in official[:_MOST_LINES] if row["regime"]):
        say(f"{row['instrument']}: {' '.join(count_sentences(row['regime']))}")
    if uses := [{"instrument": row["instrument"], **use} for row in rows for use in row["limits"]]:
        say("")
        show_limits(uses)
    say("")


def _state(row: Row) -> str:
    if row["attention"]:
        return "ATTENTION"
    return "on fallback" if row["state"] == "firing" and row["covered"] else str(row["state"])


def _show_instruments(rows: Sequence[Row]) -> None:
    from monitor.alerts.phrases import listed, title_now

    layout: Layout = {
        "Instrument": "instrument",
        "State": _state,
        "As of": "as_of",
        **var_columns(rows),
        "Zone": "zone",
        "K_n": fixed("kn"),
        "Critical": fixed("critical_value"),
        "Firing": lambda row: [title_now(rule, row["rejected"]) for rule in row["firing"]],
        "Since": "since",
    }
    table(rows, layout)
    _show_reported(rows)
    notes, unusable = [], defaultdict(list)
    for row in rows:
        name, reason = row["instrument"], row["attention_reason"] or ""
        if (problem := row["problem"] or row["data_reason"]) and problem not in reason:
            notes.append(f"{name}: {problem}")
        notes += [f"{name}: {text}" for text in row.get("warnings") or () if text not in reason]
        if row["as_of"] and row["unusable"]:
            unusable[row["unusable"]].append(name)
        for report in (report for report in row["reported"] if report["unusable"]):
            notes.append(f"{name}: do not use {report['model']}: {report['unusable']}")
        if row["pinned"] or row["proposed"]:
            waiting = f"a switch to {row['proposed']} waits for `garch-monitor model approve`"
            notes.append(f"{name}: " + (f"pinned to {row['pinned']}" if row["pinned"] else waiting))
    for reason, names in unusable.items():
        notes.append(f"{listed(names, 20)}: do not use {'their VaRs' if names[1:] else 'its VaR'}: {reason}")
    if notes:
        say("", *notes)


def _show_reported(rows: Sequence[Row]) -> None:
    """An official one has been shown first."""
    from monitor.cli.shared.columns import significant

    layout: Layout = {
        "Instrument": "instrument",
        "Reported VaR": "model",
        "Level": lambda row: f"{100 * row['level']:g}%",
        "As of": "as_of",
        "VaR": significant("var", 2),
        "Zone": "zone",
        "Exceptions": "exceptions",
        "In days": "days",
        "Days missing": "missing",
    }
    official = {(row["instrument"], row["official"]["model"]) for row in rows if row.get("official")}
    reported = [{"instrument": row["instrument"], **report} for row in rows for report in row["reported"]]
    if others := [row for row in reported if (row["instrument"], row["model"]) not in official]:
        say("")
        table(others, layout)
    for model, text in dict.fromkeys(
        (row["model"], row["description"]) for row in reported if row["description"]
    ):
        say(f"{model}: {text}")
