"""The charts of an official VaR: each P&L against it, and the use of its limits."""

from collections.abc import Mapping, Sequence
from itertools import cycle

from monitor.records import ACTUAL, HYPOTHETICAL, Row, plain
from monitor.service.analysis.watch import Watch
from monitor.web.charts.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    as_text,
    chart,
    points,
    trace,
)


def official_charts(watches: Mapping[str, Watch], uses: Sequence[Row], units: str | None) -> dict[str, Row]:
    figures = {}
    if len(watches.get(HYPOTHETICAL) or ()):
        figures["official"] = _both_pnls(watches, "P&amp;L (%)" if units == "percent" else "P&amp;L")
    if uses:
        figures["limits"] = _limit_use(uses)
    return figures


def _both_pnls(watches: Mapping[str, Watch], title: str) -> Row:
    var = watches[HYPOTHETICAL]
    traces = [trace(f"{100 * var.level:g}% VaR", var.dates, plain(-var.var), BLUE, width=1.8)]
    looks = {HYPOTHETICAL: (GREY, "solid", RED, "x"), ACTUAL: (ORANGE, "dot", PURPLE, "circle-open")}
    for pnl, watch in watches.items():
        colour, dash, *mark = looks[pnl]
        passed = watch[watch.losses > watch.var]
        traces.append(trace(pnl.capitalize(), watch.dates, plain(-watch.losses), colour, dash, 1.0))
        traces.append(
            points(f"{pnl.capitalize()} exception", passed.dates, -passed.losses, mark[0], mark[1], 9)
        )
    return chart(traces, title)


def _limit_use(uses: Sequence[Row]) -> Row:
    traces = []
    looks = zip(cycle((BLUE, PURPLE, GREEN, INK)), cycle(("solid", "dot", "dashdot")))
    for name, look in zip(dict.fromkeys(use["limit"] for use in uses), looks, strict=False):
        its = [use for use in uses if use["limit"] == name]
        traces.append(
            trace(
                as_text(name),
                (use["date"] for use in its),
                (use["use"] and 100 * use["use"] for use in its),
                *look,
            )
        )
    return chart(
        [*traces, trace("The limit", [uses[0]["date"], uses[-1]["date"]], [100, 100], RED, "dash")], "Use (%)"
    )
