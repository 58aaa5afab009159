"""The charts of one window."""

from monitor.alerts.phrases import NULL_NAMES
from monitor.records import Row
from monitor.service.queries.window_explanation import WindowExplanation
from monitor.web.charts.figures import (
    BLUE,
    INK,
    RED,
    chart,
    points,
    short,
    trace,
)


def window_charts(view: WindowExplanation) -> dict[str, Row]:
    if (curves := view.curves) is None:
        return {}
    ends, x, peak = curves["expected"][[0, -1]], curves["x"], int(curves["process"].argmax())
    null, hover = (
        NULL_NAMES[view.method.model.null],
        {"text": short(curves["sorted_days"]), "hovertemplate": "%{text}: %{y}"},
    )
    span = [
        min(-4.0, x[peak] - 1),
        max(4.0, x[peak] + 1),
    ]  # one crash would squeeze all that matters into a sliver
    qq = [
        trace(f"If {null}", ends, ends, RED, "dash"),
        points("Residuals", curves["expected"], curves["sorted_z"], BLUE, "circle", 5, **hover),
    ]
    process = [
        trace("Distance", x, curves["process"], BLUE),
        trace("Critical value", span, [view.result["critical_value"]] * 2, RED, "dash"),
        points("Peak, K<sub>n</sub>", x[[peak]], curves["process"][[peak]], INK, "diamond", 10),
    ]
    figures = {
        "qq": chart(qq, "Standardized residual", f"Quantile of the {null} distribution"),
        "process": chart(process, "Distance from the null", "Standardized residual"),
        "residuals": chart(
            [trace("Standardized residual", curves["days"], curves["z"], BLUE, width=0.9)], "z"
        ),
    }
    figures["process"]["layout"]["xaxis"]["range"] = span
    return figures
