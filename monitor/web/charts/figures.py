"""What the figures share. A name of the user's is escaped, since Plotly would read markup in it."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

from monitor.records import Row

INK, BLUE, RED, ORANGE, GREY = "#1c2733", "#1f5fa8", "#b3261e", "#b96a00", "#98a3af"
PURPLE, GREEN = "#7b3fa0", "#1a6436"


def short(values: Iterable[Any]) -> list[Any]:
    """Five digits are more than a chart shows, and a third of the bytes."""
    items = values.tolist() if isinstance(values, np.ndarray) else values
    return [
        float(f"{value:.5g}")
        if isinstance(value, float)
        else value
        if value is None or isinstance(value, int)
        else str(value)
        for value in items
    ]


def trace(
    name: str,
    x: Iterable[Any],
    y: Iterable[Any],
    colour: str,
    dash: str = "solid",
    width: float = 1.3,
    **more: Any,
) -> Row:
    line = {"color": colour, "width": width, "dash": dash}
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": short(x),
        "y": short(y),
        "line": line,
        **more,
    }


def points(
    name: str, x: Iterable[Any], y: Iterable[Any], colour: str, symbol: str, size: int, **more: Any
) -> Row:
    return trace(
        name, x, y, colour, mode="markers", marker={"color": colour, "symbol": symbol, "size": size}, **more
    )


def chart(traces: Sequence[Row], y_title: str, x_title: str | None = None, **more: Any) -> Row:
    axis = {"gridcolor": "#e8ecf0", "zerolinecolor": "#cfd6de", "automargin": True}
    layout = {
        "margin": {"l": 48, "r": 8, "t": 8, "b": 28},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "showlegend": True,
        "hovermode": "closest" if x_title else "x unified",
        "xaxis": {**axis, **({"title": {"text": x_title}} if x_title else {"hoverformat": "%Y-%m-%d"})},
        "yaxis": {**axis, "title": {"text": y_title, "standoff": 6}},
    }
    return {"data": list(traces), "layout": layout | more}


def as_text(name: str) -> str:
    """Plotly reads tags in a label, and placeholders when it is hovered over."""
    return escape(name, quote=False).replace("%", "&#37;")
