"""Say which of the official VaR's exceptions and zones are news, and open those exceptions."""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial

from monitor.alerts.phrases import exception_clause, var_name
from monitor.alerts.supervision import count_clause, outlook, regime_title
from monitor.records import (
    ACTIVE,
    ACTUAL,
    HYPOTHETICAL,
    PNL,
    REPORTED,
    Breach,
    Cause,
    EventType,
    Instrument,
    Row,
    place_of,
)
from monitor.service.analysis.official import zone_of
from monitor.service.analysis.watch import Watch
from monitor.service.cycle.decide.derive import Derived
from monitor.service.cycle.decide.official import supervisor_of
from monitor.service.cycle.decide.reported import has_the_same_settings
from monitor.service.cycle.job import Occasion
from monitor.service.notify.notices import News


def _last_tested(instrument: Instrument, official: str | None) -> date | None:
    """The last day on which that VaR was tested. None if its history is still to be replayed in silence."""
    if official is None:
        return instrument.specification.judged_through if instrument.specification.live else None
    report = next((report for report in instrument.reported if report.terms.model == official), None)
    day = report and report.live and report.status.get("as_of")
    return date.fromisoformat(day) if day else None


def official_news(derived: Derived, watches: Mapping[str, Watch], occasion: Occasion) -> list[News]:
    """Open the exceptions that are news, and list them with those withdrawn and each change of zone."""
    old, new = derived.changes.stored, derived.changes.instrument
    if old is None:
        return []
    tested = _last_tested(old, new.official)
    if old.official != new.official:
        _hand_over(derived)
        tested = tested or (_last_tested(old, old.official) and old.last_usable_date)
    if not occasion.notify:
        return []
    news = list(_exception_news(derived, old, tested, occasion))
    if old.resync:  # after a restore, the channels may have heard of these days
        return []
    return [*news, *(_zone_news(derived, watches, old, tested) if old.monitored else ())]


def _is_official(instrument: Instrument, line: Breach) -> bool:
    return line.model == instrument.official if instrument.official else not line.model.startswith(REPORTED)


def _hand_over(derived: Derived) -> None:
    """When another VaR becomes official, its exception on the same loss takes over from one that was opened."""
    changes = derived.changes
    changed = {_key(line): line for line in changes.changed_exceptions}
    stored = [changed.get(_key(line), line) for line in derived.past.exceptions]
    opened = {
        (line.date, line.pnl): line
        for line in stored
        if line.opened_at and not _is_official(changes.instrument, line)
    }

    def taking_over(line: Breach) -> Breach:
        if line.withdrawn or line.opened_at or not _is_official(changes.instrument, line):
            return line
        if (former := opened.get((line.date, line.pnl))) is None:
            return line
        changed[_key(former)] = former._replace(opened_at=None)
        return line._replace(opened_at=former.opened_at)

    changed |= {_key(line): heir for line in stored if (heir := taking_over(line)) is not line}
    changes.new_exceptions[:] = map(taking_over, changes.new_exceptions)
    changes.changed_exceptions[:] = changed.values()


def _exception_news(
    derived: Derived, old: Instrument, tested: date | None, occasion: Occasion
) -> Iterator[News]:
    changes = derived.changes
    is_official = partial(_is_official, changes.instrument)
    for place, line in enumerate(changes.changed_exceptions if changes.moved_exceptions else ()):
        was = next(other for other in derived.past.exceptions if _key(other) == _key(line))
        is_heard = line.opened_at or (is_official(line) and tested and _has_the_same_terms(derived, old))
        if line.withdrawn != was.withdrawn and is_heard:
            changes.changed_exceptions[place] = line._replace(
                opened_at=line.opened_at if line.withdrawn else occasion.now
            )
            yield _about(changes.instrument, line)
    for place, line in enumerate(changes.new_exceptions if tested else ()):
        is_new = line.date > (tested or date.max) or _was_awaited(old, changes.instrument, line.date)
        if is_official(line) and not line.opened_at and (is_new or _is_restated_in(derived, old, line)):
            changes.new_exceptions[place] = line._replace(opened_at=occasion.now)
            yield _about(changes.instrument, line)


def _was_awaited(old: Instrument, new: Instrument, day: date) -> bool:
    """Whether a figure of that day had still to come. Its exception is then news, whatever else has changed."""
    return old.official == new.official and date.min < (old.ready_through or date.min) < day


def _key(line: Breach) -> tuple[date, str, str]:
    return line.date, line.model, line.pnl


def _has_the_same_terms(derived: Derived, old: Instrument) -> bool:
    """Whether what has changed in the official VaR's past is its figures, and not the config."""
    new = derived.changes.instrument
    if (old.official, old.regime, old.data_settings) != (new.official, new.regime, new.data_settings):
        return False
    report = next((report for report in derived.reported if report.watch.model == new.official), None)
    return (
        has_the_same_settings(derived, report)
        if report
        else derived.scope.cause not in (Cause.SETTINGS, Cause.UPGRADE)
    )


def _is_restated_in(derived: Derived, old: Instrument, line: Breach) -> bool:
    """Whether an exception on an earlier day comes from a late or corrected figure, and is no older history."""
    if not _has_the_same_terms(derived, old):
        return False
    sources = {line.model, PNL + line.pnl}
    reports = [report for report in (*old.reported, *old.pnls) if report.terms.model in sources]
    if line.pnl == ACTUAL and not any(report.terms.prefix == PNL and report.live for report in reports):
        return False
    if reports:
        return all(report.first_day <= str(line.date) for report in reports)
    return (
        str(line.date) >= old.regime_count["start"]
        if line.model == ACTIVE and old.regime_count
        else line.restated_in
    )


def _about(instrument: Instrument, line: Breach) -> News:
    """An exception that is brought back is told with the figures that it now has."""
    loss, var = (
        (line.loss, line.var)
        if line.withdrawn
        else (line.current_loss, line.current_var if line.specification_id is None else line.var)
    )
    data: Row = {
        **dict.fromkeys(("date", "as_of"), str(line.date)),
        "model": line.model,
        "pnl": line.pnl,
        "level": line.level,
        "loss": loss,
        "var": var,
        "units": instrument.units,
        "holdings": line.holdings,
        "rule": None,
        "severity": "warning",
    }
    name = f"{line.pnl} " * bool(instrument.pnls) + "exception"
    if not line.withdrawn:
        reason = exception_clause(data) + ", as restated" * line.restated_in
        return News("exceptions", EventType.EXCEPTION, f"{name} on {line.date}", data | {"reason": reason})
    data |= {"current_loss": line.current_loss, "current_var": line.current_var}
    reason = f"its figures were restated; it had been {exception_clause(data)}"
    return News(
        "exceptions",
        EventType.EXCEPTION_WITHDRAWN,
        f"the {name} of {line.date} is withdrawn",
        data | {"reason": reason},
    )


def _zone_news(
    derived: Derived, watches: Mapping[str, Watch], old: Instrument, tested: date | None
) -> Iterator[News]:
    """Under a regime, a run that catches up on several days tells of each change on its own day."""
    new = derived.changes.instrument
    light = derived.method.backtest_level, derived.method.rules.backtest.days
    before, steps = zone_of(old, *light), [zone_of(new, *light)]
    if new.regime_count and old.regime_count and tested:
        dates = watches[HYPOTHETICAL].dates
        between = dates[place_of(dates, date.fromisoformat(old.regime_count["end"])) + 1 : -1].tolist()
        steps[:0] = (supervisor_of(derived).count(watches, day) for day in between)
    for step in steps:
        if before and step and before["zone"] and step["zone"] and step["zone"] != before["zone"]:
            yield _about_a_zone(new, before["zone"], step)
        before = step


def _about_a_zone(instrument: Instrument, old_zone: str, count: Row) -> News:
    name = count.get("name")
    whose = f"the {regime_title(name)} zone" if name else "the zone"
    reason = f"{var_name(count['level'], instrument.official)} has {count_clause(count)}"
    data = {
        **{
            key: count.get(key) for key in ("level", "days", "hypothetical", "actual", "exceptions", "addend")
        },
        "as_of": count["end"],
        "model": instrument.official or ACTIVE,
        "regime": name,
        "old_zone": old_zone,
        "new_zone": count["zone"],
        "rule": None,
        "severity": {"green": "info", "amber": "warning", "red": "critical"}[count["zone"]],
        "reason": "; ".join([reason, *(outlook(count) if name else ())]),
    }
    return News(
        "zones", EventType.ZONE, f"{whose} went from {old_zone} to {count['zone']} on {count['end']}", data
    )
