"""The book through time, and the overview's small lines."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from monitor.records import Row
from monitor.service.queries.book_view import EXCEPTION, REJECTED, UNTESTED, BookView
from monitor.web.charts.figures import (
    BLUE,
    INK,
    RED,
    chart,
    points,
    trace,
)


def book_charts(view: BookView) -> dict[str, Row]:
    if not view.days:
        return {}
    dates = [str(day["date"]) for day in view.days]
    colours = [RED if day["market_event"] else BLUE for day in view.days]
    counts = [day["exceptions"] for day in view.days]
    bars = {
        "type": "bar",
        "name": "Exceptions",
        "x": dates,
        "y": counts,
        "marker": {"color": colours, "line": {"color": colours, "width": 1}},
    }
    expected = trace("Expected", dates, (day["expected"] for day in view.days), INK, "dash")
    share = trace("K<sub>n</sub> rejects", dates, (day["rejecting"] for day in view.days), BLUE)
    events = [day for day in view.days if day["market_event"]]
    marks = points(
        "Market event",
        (day["date"] for day in events),
        (day["exceptions"] for day in events),
        RED,
        "diamond",
        10,
        cliponaxis=False,
    )
    figures = {
        "exceptions": chart([bars, expected, *[marks] * bool(events)], "Instruments"),
        "rejecting": chart([share], "Share of the book"),
    }
    figures["exceptions"]["layout"]["yaxis"] |= {
        "range": [0, max(*counts, 3) * 1.08],
        "tickformat": ",d",
        "nticks": 5,
    }
    figures["rejecting"]["layout"]["yaxis"] |= {"range": [0, 1.03], "tickformat": ".0%"}
    return figures


class Strip(NamedTuple):
    """One instrument's days, side by side. Each day is one unit wide, so a place on it is a place in the days."""

    name: str
    tested: str
    rejected: str
    """These two are SVG paths."""
    exceptions: list[int]


def strips(view: BookView) -> list[Strip]:
    return [
        Strip(
            name,
            _runs(cell is not UNTESTED for cell in cells),
            _runs(cell == REJECTED for cell in cells),
            [place for place, cell in enumerate(cells) if cell == EXCEPTION],
        )
        for name, cells in zip(view.names, view.cells, strict=True)
    ]


def _runs(marks: Iterable[bool]) -> str:
    """A horizontal line over each run of marked days."""
    runs = ((is_marked, len(list(days))) for is_marked, days in groupby(marks))
    return "M0 0" + "".join(f"h{length}" if is_marked else f"m{length} 0" for is_marked, length in runs)


def sparkline(values: Sequence[float], critical: float | None) -> Row | None:
    """Points in a box of 100 by 24, and the height of the critical value in it."""
    if len(values) < 2 or critical is None:
        return None
    scale = 22 / max(*values, 1.3 * critical)
    line = " ".join(
        f"{100 * i / (len(values) - 1):.1f},{23 - scale * value:.1f}" for i, value in enumerate(values)
    )
    return {"points": line, "critical": round(23 - scale * critical, 1)}
