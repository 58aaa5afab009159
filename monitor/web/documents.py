"""HTML files that stand alone: the report for a model validator, and the view of one window."""

from collections.abc import Sequence
from datetime import date, datetime
from importlib.metadata import version
from typing import Any

from markupsafe import Markup

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.service.analysis.workers import Progress
from monitor.service.queries import listings, status
from monitor.service.queries.instrument_history import instrument_history
from monitor.service.queries.portfolios.view import portfolio_view
from monitor.service.queries.window_explanation import WindowExplanation
from monitor.store.database import Database
from monitor.web import charts
from monitor.web.render import STATIC, plotly_script, render

MOST_CHARTED = 25  # a browser cannot draw a whole book


def _document(template: str, now: datetime, **values: Any) -> str:
    scripts = [
        path.read_text(encoding="utf-8").replace("</script", "<\\/script")
        for path in (plotly_script(), STATIC / "charts.js")
    ]
    style = Markup((STATIC / "style.css").read_text(encoding="utf-8"))
    return render(
        template,
        now=now,
        version=version("garch-monitor"),
        style=style,
        scripts=map(Markup, scripts),
        **values,
    )


def window_document(title: str, view: WindowExplanation, units: str, now: datetime) -> str:
    return _document(
        "window_document.html", now, title=title, view=view, units=units, charts=charts.window_charts(view)
    )


def report(
    database: Database,
    config: Config,
    names: Sequence[str],
    start: date | None,
    end: date | None,
    now: datetime,
    progress: Progress,
) -> str:
    """Sections are rendered one at a time, so that a large book's results are never all in memory."""
    names = list(dict.fromkeys(names)) or [row["instrument"] for row in status.status(database, config, now)]
    summaries, sections = [], []
    progress.expect(len(names))
    for number, name in enumerate(names):
        found = instrument_history(database, config, name, start, end, now)
        figures = charts.history_charts(found) if number < MOST_CHARTED else {}
        portfolio = portfolio_view(database, name, end) if found.instrument.portfolio else None
        summaries.append(Markup(render("report_row.html", d=found, number=number)))
        sections.append(
            (
                bool(found.results or found.backtests),
                Markup(
                    render("report_section.html", d=found, number=number, charts=figures, portfolio=portfolio)
                ),
            )
        )
        progress.advance(1)
    if not any(has_results for has_results, _ in sections):
        raise InputError("no result is stored for that period; check the dates with `garch-monitor history`")
    trail = [
        row
        for row in listings.list_actions(database, names)[::-1]
        if (start or date.min) <= row["at"].date() <= (end or date.max)
    ]
    values = {
        "start": start,
        "end": end,
        "summaries": summaries,
        "sections": [text for _, text in sections],
        "trail": trail,
    }
    return _document("report.html", now, title="Validation report", most_charted=MOST_CHARTED, **values)
