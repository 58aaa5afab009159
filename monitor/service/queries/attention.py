"""What, of an instrument's present, needs a person."""

from collections.abc import Iterator

from monitor.alerts.phrases import exception_clause, rule_title
from monitor.alerts.severity import severity_now, tests_the_null
from monitor.records import REPORTED, Instrument
from monitor.service.queries.present import Present

EXCEPTION = "unexplained exception"
"""What the least pressing reason begins with."""


def reasons(present: Present) -> Iterator[str]:
    """The most pressing first."""
    instrument, specification = present.instrument, present.instrument.specification
    waits_for_a_window = bool(instrument.reported and instrument.last_date and not present.forecast)
    fault = instrument.late or (instrument.held if waits_for_a_window else present.unusable)
    if fault:
        yield f"no usable VaR: {instrument.problem if present.forecast is None and instrument.problem else fault}"
    if instrument.reported:
        yield from _unusable_reports(instrument)
    if proposed := instrument.announced.get("proposed"):
        yield f"a switch to {proposed} awaits approval"
    for alert in present.firing:
        severity = severity_now(alert.rule, alert.replayed, specification)
        if alert.acknowledged_by or severity == "info":
            continue
        text = f"{rule_title(alert.rule)} since {alert.fired_on}"
        if alert.model:
            yield f"{text}, on {alert.model if alert.model.startswith(REPORTED) else 'the active VaR'}"
        elif tests_the_null(alert.rule):
            yield f"{text}, {'which is news' if severity == 'warning' else 'and no fallback covers it'}"
        elif instrument.data_reason not in (fault, fault and instrument.problem):
            yield f"{text}: {instrument.data_reason}"
    for row in present.exceptions:
        if not row["explanation"]:
            yield f"{EXCEPTION} on {row['date']}: {exception_clause(row)}"


def covered(present: Present) -> list[str]:
    specification = present.instrument.specification
    return sorted(
        own.rule for own in present.firing if severity_now(own.rule, own.replayed, specification) == "info"
    )


def _unusable_reports(instrument: Instrument) -> Iterator[str]:
    """A scale that a person has set is taken on trust."""
    for own in instrument.reported:
        status = own.status
        if status.get("var") is None:
            yield status["problem"] or f"{own.terms.model} has no VaR for any day of P&L"
        elif status["warning"] and not status["is_scaled"]:
            yield f"{own.terms.model}: {status['warning']}"
