"""Plotly figures, as plain data. They hold no text of the user's, since Plotly would read markup in it."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from monitor.alerts.phrases import NULL_NAMES
from monitor.records import Row, figure
from monitor.registry import RULES
from monitor.service.queries.instrument_history import InstrumentHistory
from monitor.service.queries.window_explanation import WindowExplanation

INK, BLUE, RED, ORANGE, GREY = "#1c2733", "#1f5fa8", "#b3261e", "#b96a00", "#98a3af"


def _short(values: Iterable[Any]) -> list[Any]:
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


def _trace(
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
        "x": _short(x),
        "y": _short(y),
        "line": line,
        **more,
    }


def _points(
    name: str, x: Iterable[Any], y: Iterable[Any], colour: str, symbol: str, size: int, **more: Any
) -> Row:
    return _trace(
        name, x, y, colour, mode="markers", marker={"color": colour, "symbol": symbol, "size": size}, **more
    )


def _figure(traces: Sequence[Row], y_title: str, x_title: str | None = None, **more: Any) -> Row:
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


def history_charts(history: InstrumentHistory) -> dict[str, Row]:
    rows, outcomes, method = history.results, history.outcomes, history.method
    days, unit = [row["as_of"] for row in rows], " (%)" if history.instrument.units == "percent" else ""

    def over_time(name: str, key: str, colour: str, dash: str = "solid") -> Row:
        return _trace(name, days, (figure(row, key) for row in rows), colour, dash)

    hits = [own for own in outcomes if own["exception"]]
    limit = (own["var"] and -method.sign * own["var"] for own in outcomes)
    returns = [
        _trace(
            "Return", (own["date"] for own in outcomes), (own["return"] for own in outcomes), GREY, width=0.8
        ),
        _trace(
            f"Active {100 * method.backtest_level:g}% VaR", (own["date"] for own in outcomes), limit, BLUE
        ),
        _points("Exception", (own["date"] for own in hits), (own["return"] for own in hits), RED, "x", 7),
    ]
    switches = [
        {
            "type": "line",
            "yref": "paper",
            "y0": 0,
            "y1": 1,
            "x0": str(own["switched_on"]),
            "x1": str(own["switched_on"]),
        }
        | {
            "line": {"color": ORANGE, "width": 1.3, "dash": "dot"},
            "name": "Switch",
            "showlegend": number == 0,
        }
        for number, own in enumerate(history.switches)
    ]
    kn = [over_time("K<sub>n</sub>", "kn", BLUE), over_time("Critical value", "critical_value", RED, "dash")]
    parameters = [
        ("alpha", RED, "solid"),
        ("beta", BLUE, "dash"),
        ("persistence", INK, "dot"),
        ("ar", GREY, "solid"),
    ]
    figures = {
        "kn": _figure(kn, "K<sub>n</sub>", shapes=list(_alert_periods(history))),
        "returns": _figure(returns, f"Return{unit}", shapes=switches),
        "volatility": _figure([over_time("Next day's volatility", "volatility", BLUE)], f"Volatility{unit}"),
        "parameters": _figure(
            [over_time(name, name, colour, dash) for name, colour, dash in parameters], "Estimate"
        ),
    }
    for chart in figures.values():
        chart["layout"]["xaxis"]["range"] = [
            str(days[0]),
            str(max(days[-1], outcomes[-1]["date"] if outcomes else days[-1])),
        ]
    # After a crash K_n can be twenty times its critical value, and all other years would lie flat on the axis.
    if any((row["kn"] or 0) > 5 * (row["critical_value"] or 0) for row in rows):
        figures["kn"]["layout"]["yaxis"] |= {
            "type": "log",
            "title": {"text": "K<sub>n</sub> (log scale)"},
            "tickvals": [0.5, 1, 2, 5, 10, 20, 50, 100],
        }
    return figures


def _alert_periods(history: InstrumentHistory) -> Iterable[Row]:
    """`normality` shades the whole height, and the other rules a strip each, so that place tells them apart too."""
    looks = {"normality": (0.0, 1.0, RED, 0.13)}
    others = (rule for rule in RULES if rule != "normality")
    for place, (rule, colour) in enumerate(zip(others, cycle((ORANGE, INK, BLUE, GREY)))):
        looks[rule] = (round(0.965 - 0.04 * place, 3), round(1 - 0.04 * place, 3), colour, 0.6)
    first, last, shown = history.results[0]["as_of"], history.results[-1]["as_of"], set()
    for alert in history.alerts:
        if not alert["withdrawn"] and (look := looks.get(alert["rule"])):
            span = {
                "x0": str(max(alert["fired_on"], first)),
                "x1": str(min(alert["resolved_on"] or last, last)),
            }
            style = dict(zip(("y0", "y1", "fillcolor", "opacity"), look, strict=True))
            legend = {"name": f"{alert['rule']} firing", "showlegend": alert["rule"] not in shown}
            yield {
                "type": "rect",
                "yref": "paper",
                "layer": "below",
                "line": {"width": 0},
                **span,
                **style,
                **legend,
            }
            shown.add(alert["rule"])


def window_charts(view: WindowExplanation) -> dict[str, Row]:
    if (curves := view.curves) is None:
        return {}
    ends, x, peak = curves["expected"][[0, -1]], curves["x"], int(curves["process"].argmax())
    null, hover = (
        NULL_NAMES[view.method.model.null],
        {"text": _short(curves["sorted_days"]), "hovertemplate": "%{text}: %{y}"},
    )
    span = [
        min(-4.0, x[peak] - 1),
        max(4.0, x[peak] + 1),
    ]  # one crash would squeeze all that matters into a sliver
    qq = [
        _trace(f"If {null}", ends, ends, RED, "dash"),
        _points("Residuals", curves["expected"], curves["sorted_z"], BLUE, "circle", 5, **hover),
    ]
    process = [
        _trace("Distance", x, curves["process"], BLUE),
        _trace("Critical value", span, [view.result["critical_value"]] * 2, RED, "dash"),
        _points("Peak, K<sub>n</sub>", x[[peak]], curves["process"][[peak]], INK, "diamond", 10),
    ]
    figures = {
        "qq": _figure(qq, "Standardized residual", f"Quantile of the {null} distribution"),
        "process": _figure(process, "Distance from the null", "Standardized residual"),
        "residuals": _figure(
            [_trace("Standardized residual", curves["days"], curves["z"], BLUE, width=0.9)], "z"
        ),
    }
    figures["process"]["layout"]["xaxis"]["range"] = span
    return figures


def sparkline(values: Sequence[float], critical: float | None) -> Row | None:
    """Points in a box of 100 by 24, and the height of the critical value in it."""
    if len(values) < 2 or critical is None:
        return None
    scale = 22 / max(*values, 1.3 * critical)
    points = " ".join(
        f"{100 * i / (len(values) - 1):.1f},{23 - scale * value:.1f}" for i, value in enumerate(values)
    )
    return {"points": points, "critical": round(23 - scale * critical, 1)}
