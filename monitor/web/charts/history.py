"""The charts of one instrument over time."""

from collections.abc import Iterable, Sequence
from itertools import cycle

from monitor.alerts.phrases import rule_title
from monitor.records import ACTIVE, REPORTED, Row, figure, plain
from monitor.registry import RULES
from monitor.service.analysis.watch import Watch
from monitor.service.queries.instrument_history import InstrumentHistory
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
from monitor.web.charts.official import official_charts


def history_charts(history: InstrumentHistory) -> dict[str, Row]:
    """Without results there is only the chart of returns, and only if a VaR is reported."""
    rows, method = history.results, history.method
    days, unit = [row["as_of"] for row in rows], " (%)" if history.instrument.units == "percent" else ""
    span = [*days[:1], *days[-1:], *(day for own in history.in_use for day in own.dates[[0, -1]].tolist())]
    if not span:
        return {}

    def over_time(name: str, key: str, colour: str, dash: str = "solid") -> Row:
        return trace(name, days, (figure(row, key) for row in rows), colour, dash)

    returns = list(_returns_and_var(history.in_use, method.sign, "Return" if unit else "P&amp;L"))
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
        ("ar", GREY, "longdash"),
        *[("gamma", ORANGE, "dashdot")] * any("gamma" in row for row in rows),
    ]
    figures = {"returns": chart(returns, f"Return{unit}" if unit else "P&amp;L", shapes=switches)}
    if rows:
        figures |= {
            "kn": chart(kn, "K<sub>n</sub>", shapes=list(_alert_periods(history))),
            "volatility": chart(
                [over_time("Next day's volatility", "volatility", BLUE)], f"Volatility{unit}"
            ),
            "parameters": chart(
                [over_time(name, name, colour, dash) for name, colour, dash in parameters], "Estimate"
            ),
        }
    figures |= official_charts(history.official, history.limit_uses, history.instrument.units)
    for own in figures.values():
        own["layout"]["xaxis"]["range"] = [str(min(span)), str(max(span))]
    # After a crash K_n can be twenty times its critical value, and all other years would lie flat on the axis.
    if any((row["kn"] or 0) > 5 * (row["critical_value"] or 0) for row in rows):
        figures["kn"]["layout"]["yaxis"] |= {
            "type": "log",
            "title": {"text": "K<sub>n</sub> (log scale)"},
            "tickvals": [0.5, 1, 2, 5, 10, 20, 50, 100],
        }
    return figures


def _returns_and_var(in_use: Sequence[Watch], sign: int, name: str) -> Iterable[Row]:
    gains = {
        day: gain
        for own in in_use
        for day, gain in zip(own.dates.tolist(), plain(-sign * own.losses), strict=True)
    }
    yield trace(name, sorted(gains), (gains[day] for day in sorted(gains)), GREY, width=0.8)
    looks = cycle(
        ((PURPLE, "dash", "circle-open"), (GREEN, "dot", "square-open"), (INK, "dashdot", "diamond-open"))
    )
    for watch in reversed(in_use):
        is_ours, passed = watch.model == ACTIVE, watch[watch.losses > watch.var]
        colour, dash, symbol = (BLUE, "solid", "x") if is_ours else next(looks)
        title = "Active" if is_ours else as_text(watch.model)
        yield trace(
            f"{title} {100 * watch.level:g}% VaR", watch.dates, plain(-sign * watch.var), colour, dash
        )
        mark = (RED, symbol, 7) if is_ours else (colour, symbol, 9)
        yield points("Exception" if is_ours else "Its exception", passed.dates, -sign * passed.losses, *mark)


def _alert_periods(history: InstrumentHistory) -> Iterable[Row]:
    """`normality` shades the whole height, and the other rules a strip each, so that place tells them apart too."""
    looks = {"normality": (0.0, 1.0, RED, 0.13)}
    others = (rule for rule in RULES if rule != "normality")
    for place, (rule, colour) in enumerate(zip(others, cycle((ORANGE, INK, BLUE, GREY)))):
        looks[rule] = (round(0.965 - 0.04 * place, 3), round(1 - 0.04 * place, 3), colour, 0.6)
    first, last, shown = history.results[0]["as_of"], history.results[-1]["as_of"], set()
    for alert in history.alerts:
        if (
            not alert["withdrawn"]
            and not (alert["model"] or "").startswith(REPORTED)
            and (look := looks.get(alert["rule"]))
        ):
            span = {
                "x0": str(max(alert["fired_on"], first)),
                "x1": str(min(alert["resolved_on"] or last, last)),
            }
            style = dict(zip(("y0", "y1", "fillcolor", "opacity"), look, strict=True))
            legend = {
                "name": rule_title(alert["rule"]).replace("K_n", "K<sub>n</sub>"),
                "showlegend": alert["rule"] not in shown,
            }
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
