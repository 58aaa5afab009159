"""What, of an instrument's present, needs a person."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from monitor.alerts.phrases import counted, exception_clause, title_now
from monitor.alerts.severity import severity_now, tests_the_null
from monitor.alerts.supervision import use_clause
from monitor.records import REPORTED, ExceptionRow, Instrument, title_of
from monitor.registry import DATA_RULE
from monitor.service.analysis.limits import RULE_OF
from monitor.service.analysis.official import fault_of
from monitor.service.queries.present import Present, Supervised

NO_VAR = "no usable VaR"
"""What the most pressing reason begins with."""
EXCEPTION = "unexplained exception"
"""What the least pressing reason begins with."""


Kind = Literal["unusable", "problem", "limit", "switch", "alert", "doubt", "exception", "news"]
"""From the most pressing to the least. "news" is a rejection that the fallback has just answered."""


class Need(NamedTuple):
    """One thing about an instrument that needs a person."""

    kind: Kind
    text: str
    topic: str = ""
    """What it shares with its like on other instruments: a rule, the model that is proposed, or a day."""
    alerts: tuple[str, ...] = ()
    """The ids of the alerts whose acknowledgement settles it."""


def needs(present: Present) -> Iterator[Need]:
    """The most pressing first."""
    fault = _fault(present)
    if (official := _fault_of_the_official(present)) and present.instrument.official:
        yield Need("unusable", f"{NO_VAR}: the official {present.instrument.official}: {official}")
    if fault:
        yield Need(
            "unusable", f"{NO_VAR}: {(present.forecast is None and present.instrument.problem) or fault}"
        )
    if present.supervised:
        yield from _of_limits(present, present.supervised, bool(fault or official))
    if proposed := present.instrument.announced.get("proposed"):
        yield Need("switch", f"a switch to {proposed} awaits approval", proposed)
    yield from of_alerts(present)
    rows = unexplained(present)
    if rows and present.supervised and present.instrument.regime:
        yield Need("exception", f"{EXCEPTION}{open_clause(present.supervised, rows)}")
    else:
        yield from (
            Need("exception", f"{EXCEPTION} on {row['date']}: {exception_clause(row)}") for row in rows
        )


def unexplained(present: Present) -> Sequence[ExceptionRow]:
    """The exceptions that wait for a person: all that are open under a regime, and otherwise the latest day's."""
    if present.supervised and present.instrument.regime:
        return present.supervised.open
    is_any_official = not present.instrument.official
    return [
        row for row in present.exceptions if not row["explanation"] and (row["official"] or is_any_official)
    ]


def open_clause(supervised: Supervised, rows: Sequence[ExceptionRow]) -> str:
    """What follows the word "exception", as in "s on 3 days, the oldest of 2024-03-01 and 5 business days old"."""
    days, age = len({row["date"] for row in rows}), supervised.age_of(rows[0])
    lasting = f"{counted(age, 'business day')} old" if age else "new"
    if days == 1:
        return f" on {rows[0]['date']}, {lasting}: {exception_clause(rows[0])}"
    return f"s on {days} days, the oldest of {rows[0]['date']} and {lasting}"


def _fault(present: Present) -> str | None:
    """Age alone is no call to act where the config turns lateness off, though the VaR is then still not usable."""
    instrument = present.instrument
    waits_for_a_window = bool(instrument.reported and instrument.last_date and not present.forecast)
    return present.late or (instrument.held if waits_for_a_window else present.usability.fault)


def _fault_of_the_official(present: Present) -> str | None:
    report = present.instrument.official_report
    return fault_of(report) if report else None


def _of_limits(present: Present, supervised: Supervised, is_var_at_fault: bool) -> Iterator[Need]:
    """A limit that is passed or near needs a person until its alert is acknowledged."""
    seen = {alert.rule for alert in present.firing if alert.acknowledged_by}
    seen -= {alert.rule for alert in present.firing if not alert.acknowledged_by}
    recorded = {use["limit"]: use for use in present.instrument.limit_uses}
    for use in supervised.limits:
        last = recorded.get(use["limit"], use)
        rule = RULE_OF.get(last["state"])
        if rule and rule not in seen:
            unseen = (
                alert.id for alert in present.firing if alert.rule == rule and not alert.acknowledged_by
            )
            text = use_clause(last) + f" on {last['date']}" * (use["state"] == "unknown")
            yield Need("limit", text, rule, tuple(unseen))
        elif last["state"] == "unknown" and not is_var_at_fault:
            yield Need("limit", use_clause(last))


def of_alerts(present: Present) -> Iterator[Need]:
    """What is doubtful in its reported figures, and each alert that nobody has seen, but for those on limits."""
    instrument, specification = present.instrument, present.instrument.specification
    if instrument.reported or instrument.pnls:
        yield from (Need("doubt", text) for text in _doubtful_reports(instrument))
    rejected = present.forecast.result.fields.get("rejected") if present.forecast else None
    for alert in present.firing:
        severity = severity_now(alert.rule, alert.replayed, specification)
        if alert.acknowledged_by or severity == "info" or alert.rule in RULE_OF.values():
            continue
        text, is_news = f"{title_now(alert.rule, rejected)} since {alert.fired_on}", severity == "warning"
        if alert.model:
            text += f", on {alert.model if alert.model.startswith(REPORTED) else 'the active VaR'}"
        elif tests_the_null(alert.rule):
            text += ", which is news" if is_news else ", and no fallback is in use"
        elif alert.rule == DATA_RULE:
            if _is_said(instrument, _fault(present)) or _ends_with(
                instrument, _fault_of_the_official(present)
            ):
                continue
            text += f": {instrument.data_reason}"
        yield Need("news" if is_news else "alert", text, alert.rule, (alert.id,))


def _ends_with(instrument: Instrument, fault: str | None) -> bool:
    return bool(fault and (instrument.data_reason or "").endswith(fault))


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


def _doubtful_reports(instrument: Instrument) -> Iterator[str]:
    """The faults that fire the data rule are said by its alert, and what spoils the official VaR comes first."""
    for reported in *instrument.reported, *instrument.pnls:
        model, status = reported.terms.model, reported.status
        is_official = model == instrument.official
        if reported.terms.prefix == REPORTED and status.get("var") is None:
            yield status["problem"] or f"{model} has no VaR for any day of P&L"
        for doubt in reported.open_doubts:
            if not doubt.is_a_fault and doubt.kind != "heading" and not (is_official and doubt.spoils):
                yield f"{model if reported.terms.prefix == REPORTED else title_of(model)}: {doubt.text}"
