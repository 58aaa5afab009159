"""HTML files that stand alone: the report for a model validator, and the view of one window."""

import base64
import hashlib
import json
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime
from importlib.metadata import version
from typing import Any

from markupsafe import Markup

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.export import to_json
from monitor.feeds.calendars import last_session
from monitor.records import Instrument, Row
from monitor.registry import VAR_MODELS
from monitor.service.analysis.usability import AgeLimit
from monitor.service.analysis.workers import Progress
from monitor.service.queries import listings
from monitor.service.queries.instrument_history import instrument_history
from monitor.service.queries.portfolios.view import portfolio_view
from monitor.service.queries.signed import last_restatement, list_signed
from monitor.service.queries.window_explanation import WindowExplanation
from monitor.stats.risk.models import var_model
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
    """Sections are rendered one at a time, so that a large book's results are never all in memory.

    The same record and arguments give the same text, which is how `verified` knows a report.
    """
    names = list(dict.fromkeys(names)) or listings.monitored_names(database)
    trail = [row for row in listings.list_actions(database, names)[::-1] if row["at"] <= now]
    parts: dict[str, list[Markup]] = {"report_official_row": [], "report_row": [], "report_section": []}
    models: set[str] = set()
    has_results = False
    progress.expect(len(names))
    for number, name in enumerate(names):
        found = instrument_history(database, config, name, start, end, now, "loss")
        values = {
            "d": found,
            "number": number,
            "now": now,
            "ends_early": end and _ends_before(found.instrument, end),
            "charts": charts.history_charts(found) if number < MOST_CHARTED else {},
            "portfolio": portfolio_view(database, name, end) if found.instrument.portfolio else None,
            "changes": [
                row
                for row in trail
                if (row["instrument"], row["action"]) == (name, "settings") and _is_within(row, start, end)
            ],
        }
        for template, rendered in parts.items():
            rendered.append(Markup(render(f"{template}.html", **values)))
        has_results |= bool(found.results or found.backtests)
        models.update(found.days_by_model)
        progress.advance(1)
    if not has_results:
        raise InputError("no result is stored for that period; check the dates with `garch-monitor history`")
    signed = [
        row
        for row in list_signed(database)
        if row["signed_at"] <= now
        and not {*names}.isdisjoint(row["instruments"])
        and (row["start"] or date.min) <= (end or date.max)
        and row["end"] >= (start or date.min)
    ]
    subject = {"names": names, "start": start, "end": end, "written_at": now}
    return _document(
        "report.html",
        now,
        title="VaR report",
        subject=base64.urlsafe_b64encode(to_json(subject).encode()).decode(),
        start=start,
        end=end,
        most_charted=MOST_CHARTED,
        models={model: var_model(model).description for model in sorted(models) if model in VAR_MODELS},
        trail=[row for row in trail if _is_within(row, start, end)],
        signed=signed,
        **parts,
    )


def _ends_before(instrument: Instrument, end: date) -> bool:
    return (instrument.ready_through or end) < last_session(AgeLimit.stored_with(instrument).calendar, end)


def _is_within(line: Row, start: date | None, end: date | None) -> bool:
    day: date = line["at"].date()
    return (start or date.min) <= day <= (end or date.max)


def verified(
    database: Database, config: Config, content: bytes, place: str
) -> tuple[date | None, date | None, list[str], int]:
    """A report's period and instruments, and the newest restatement, if the record still gives that very file."""
    try:
        (encoded,) = re.findall(
            rb'<meta name="garch-monitor-report" content="([\w=-]+)">', content[:10_000_000]
        )[:1]
        subject = json.loads(base64.urlsafe_b64decode(encoded))
        start, end = (subject[key] and date.fromisoformat(subject[key]) for key in ("start", "end"))
        names, written_at = (
            [*map(str, subject["names"])],
            datetime.fromisoformat(subject["written_at"]).astimezone(UTC),
        )
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{place} is no report of this monitor; write one with `garch-monitor report`"
        ) from None
    digest = hashlib.sha256(content).hexdigest()
    _, seen = as_read(database, config, names, start, end, written_at, digest, place)
    return start, end or written_at.date(), names, seen


def as_read(
    database: Database,
    config: Config,
    names: Sequence[str],
    start: date | None,
    end: date | None,
    written_at: datetime,
    digest: str,
    place: str = "this report",
) -> tuple[bytes, int]:
    """The report with this SHA-256, written again from the record, and the newest restatement that it has seen."""
    seen = last_restatement(database)
    content = report(database, config, names, start, end, written_at.astimezone(UTC), Progress()).encode()
    if hashlib.sha256(content).hexdigest() != digest:
        raise InputError(
            f"{place} no longer agrees with the record: the file was edited, or a figure, an explanation or a "
            "model has changed since it was written; write it again, read it, and sign that"
        )
    return content, seen
