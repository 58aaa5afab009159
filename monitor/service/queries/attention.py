"""What, of an instrument's present, needs a person."""

from collections.abc import Iterator

from monitor.alerts.phrases import exception_clause, rule_title
from monitor.alerts.severity import severity_now, tests_the_null
from monitor.records import REPORTED, Instrument
from monitor.service.queries.present import Present

NO_VAR = "no usable VaR"
"""What the most pressing reason begins with."""
EXCEPTION = "unexplained exception"
"""What the least pressing reason begins with."""


def reasons(present: Present) -> Iterator[str]:
    """Each thing about an instrument that needs a person, the most pressing first.

    Age alone is no call to act where the config turns lateness off, though the VaR is then still not usable.
    """
    instrument, specification = present.instrument, present.instrument.specification
    waits_for_a_window = bool(instrument.reported and instrument.last_date and not present.forecast)
    fault = present.late or (instrument.held if waits_for_a_window else present.usability.fault)
    if fault:
        yield f"{NO_VAR}: {instrument.problem if present.forecast is None and instrument.problem else fault}"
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
            yield f"{text}, {'which is news' if severity == 'warning' else 'and no fallback is in use'}"
        elif not _is_said(instrument, fault):
            yield f"{text}: {instrument.data_reason}"
    for row in present.exceptions:
        if not row["explanation"]:
            yield f"{EXCEPTION} on {row['date']}: {exception_clause(row)}"


def _is_said(instrument: Instrument, fault: str | None) -> bool:
    """Whether the reason of the data alert only repeats why there is no usable VaR, but for a count of sessions."""
    reason = instrument.data_reason or ""
    return bool(fault) and (
        reason == instrument.problem or (fault or "").startswith(reason.partition(",")[0])
    )


def covered(present: Present) -> list[str]:
    """The firing rules whose rejection the fallback has answered, and that call for nothing more."""
    specification = present.instrument.specification
    return sorted(
        alert.rule
        for alert in present.firing
        if severity_now(alert.rule, alert.replayed, specification) == "info"
    )


def _unusable_reports(instrument: Instrument) -> Iterator[str]:
    """A scale that a person has set is taken on trust."""
    for reported in instrument.reported:
        status = reported.status
        if status.get("var") is None:
            yield status["problem"] or f"{reported.terms.model} has no VaR for any day of P&L"
        elif status["warning"] and not status["is_scaled"]:
            yield f"{reported.terms.model}: {status['warning']}"
