"""The charts of a portfolio on one day."""

from monitor.alerts.phrases import sum_text
from monitor.records import Row
from monitor.service.queries.portfolios.view import PortfolioView
from monitor.web.charts.figures import BLUE, GREEN, INK, RED, as_text, chart, short

MOST_BARS = 10
"""As many as the table beside them has, which gives in full a name that is cut here."""
_LONGEST_LABEL = 22


def portfolio_charts(view: PortfolioView | None) -> dict[str, Row]:
    """The largest contributions, and the change since the day before, as far as the day has them."""
    figures = {}
    if view and view.contributions:
        figures["contributions"] = _contributions(view.contributions)
    if view and view.change:
        figures["change"] = _waterfall(view.change)
    return figures


def _contributions(rows: list[Row]) -> Row:
    """A hedge is among the largest too, and points the other way."""
    largest = sorted(
        sorted(rows, key=lambda row: -abs(row["share"]))[:MOST_BARS], key=lambda row: row["share"]
    )
    names = [row["name"] for row in largest]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": short(row["contribution"] for row in largest),
        "y": list(range(len(largest))),
        "hovertext": [f"{as_text(row['name'])}: {sum_text(row['contribution'])}" for row in largest],
        "hoverinfo": "text",
        "marker": {"color": [BLUE if row["contribution"] >= 0 else GREEN for row in largest]},
    }
    figure = chart([bars], "", "Contribution to the VaR", showlegend=False)
    labels = [
        as_text(name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}\u2026")
        for name in names
    ]
    figure["layout"]["yaxis"] |= {
        "tickvals": bars["y"],
        "ticktext": labels,
        "showgrid": False,
        "zeroline": False,
    }
    return figure


def _waterfall(change: Row) -> Row:
    """The axis need not begin at 0, since a day's change is small beside the VaR. Each bar has its figure."""
    amounts = [change[key] for key in ("previous", "market", "trades", "model", "current")]
    levels = [sum(amounts[: count + 1]) for count in range(4)]
    margin = (max(levels) - min(levels)) or abs(levels[0]) / 100
    bars = {
        "type": "waterfall",
        "x": [str(change["previous_as_of"]), "Market", "Trades", "Model", str(change["as_of"])],
        "y": short(amounts),
        "measure": ["absolute", "relative", "relative", "relative", "absolute"],
        "text": [
            ("+" if amount > 0 and 0 < place < 4 else "") + sum_text(amount)
            for place, amount in enumerate(amounts)
        ],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "x+text",
        "increasing": {"marker": {"color": RED}},
        "decreasing": {"marker": {"color": GREEN}},
        "totals": {"marker": {"color": BLUE}},
        "connector": {"line": {"color": INK, "width": 0.6}},
    }
    figure = chart([bars], "VaR", showlegend=False, hovermode="closest")
    figure["layout"]["xaxis"] |= {"type": "category", "showgrid": False}
    figure["layout"]["yaxis"]["range"] = [
        max(min(levels) - margin, min(0, *levels)),
        max(levels) + margin / 3,
    ]
    return figure
