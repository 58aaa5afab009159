"""The book through time, and the overview's small lines."""

from collections.abc import Sequence

from monitor.records import Row
from monitor.service.queries.book_view import BookView
from monitor.web.charts.figures import (
    BLUE,
    INK,
    RED,
    as_text,
    chart,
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
    shades = [[0, "#e3eaf2"], [0.33, "#e3eaf2"], [0.33, "#a9bfd8"], [0.67, "#a9bfd8"], [0.67, RED], [1, RED]]
    cells = {
        "type": "heatmap",
        "x": dates,
        "z": view.cells,
        "zmin": 0,
        "zmax": 2,
        "colorscale": shades,
        "ygap": 1,
    }
    cells |= {
        "showscale": False,
        "showlegend": False,
        "hoverongaps": False,
        "hovertemplate": "%{x}<extra></extra>",
    }
    figures = {
        "exceptions": chart([bars, expected], "Instruments"),
        "rejecting": chart([share], "Share of the book"),
        "map": chart([cells], "", height=76 + 22 * len(view.names), hovermode="closest", showlegend=False),
    }
    figures["exceptions"]["layout"]["yaxis"] |= {
        "range": [0, max(*counts, 3) * 1.08],
        "tickformat": ",d",
        "nticks": 5,
    }
    figures["rejecting"]["layout"]["yaxis"] |= {"range": [0, 1.03], "tickformat": ".0%"}
    labels = [as_text(name if len(name) <= 18 else f"{name[:17]}\u2026") for name in view.names]
    figures["map"]["layout"]["yaxis"] |= {
        "tickvals": list(range(len(labels))),
        "ticktext": labels,
        "autorange": "reversed",
    }
    figures["map"]["layout"]["yaxis"] |= {"showgrid": False, "zeroline": False}
    figures["map"]["layout"]["margin"] |= {"t": 32}  # or the toolbar would lie over the newest cells
    return figures


def sparkline(values: Sequence[float], critical: float | None) -> Row | None:
    """Points in a box of 100 by 24, and the height of the critical value in it."""
    if len(values) < 2 or critical is None:
        return None
    scale = 22 / max(*values, 1.3 * critical)
    line = " ".join(
        f"{100 * i / (len(values) - 1):.1f},{23 - scale * value:.1f}" for i, value in enumerate(values)
    )
    return {"points": line, "critical": round(23 - scale * critical, 1)}
