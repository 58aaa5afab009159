"""Record each limit's use on the days that are new, and fire or resolve its alerts.

It reads what the cycle has stored, since a limit may compare with an instrument of another batch. The last recorded
day is checked again, so a correction or a new maximum applies to it. Earlier days stay as they were recorded.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import NamedTuple

from monitor.alerts.severity import severity
from monitor.alerts.supervision import use_clause
from monitor.config.settings import Config
from monitor.records import ACTIVE, REPORTED, Alert, Changes, Instrument, Limit, LimitUse, Row, alert_id
from monitor.registry import LIMIT_RULE, LIMIT_WARNING_RULE
from monitor.service.analysis.limits import RULE_OF, in_force, use_of
from monitor.service.analysis.usability import AgeLimit
from monitor.service.limits.figures import Figures, Wanted, load_figures
from monitor.service.notify.notices import Fired, Item, Notice, Resolved, Story
from monitor.service.notify.tell import tell
from monitor.service.specification import methods_of, settings_in
from monitor.store.database import Session
from monitor.store.inputs import instruments
from monitor.store.record import alerts, limit_uses
from monitor.store.write import write

_OVERLAP = timedelta(
    days=21
)  # before the last recorded day: for days that are withdrawn, and a reference's holidays
_NO_LONGER = "the limit no longer holds"


def check_limits(
    session: Session,
    config: Config,
    chosen: Sequence[Instrument],
    now: datetime,
    as_of: date | None,
    notify: bool,
) -> None:
    """Check these instruments in the caller's transaction, and queue what the channels are to hear of it."""
    starts = {instrument.id: _first_day_needed(instrument) for instrument in chosen}
    figures = load_figures(session, _wanted(session, config, chosen, starts))
    recorded = limit_uses.since(session, starts)
    firing = alerts.firing(session, starts)
    of_limits = RULE_OF.values()
    in_full = alerts.by_id(
        session, [alert.id for some in firing.values() for alert in some if alert.rule in of_limits]
    )
    batch, stories = [], []
    for instrument in chosen:
        changes = Changes(instrument, instrument)
        open_alerts = [in_full[alert.id] for alert in firing[instrument.id] if alert.rule in of_limits]
        is_news = notify and not instrument.resync
        stories.append(_check(changes, figures, recorded[instrument.id], open_alerts, is_news))
        batch.append(changes)
    written = write(session, batch, now)
    told = [
        (changes.instrument, items)
        for changes, items in zip(written, stories, strict=True)
        if items and notify
    ]
    if told:
        methods = methods_of(session, [instrument for instrument, _ in told])
        notices = [Notice(instrument, methods[instrument.name], Story(items)) for instrument, items in told]
        tell(session, config, now, notices, as_of)


def _first_day_needed(instrument: Instrument) -> date:
    checked = {use["limit"]: use["date"] for use in instrument.limit_uses}
    first = min((checked.get(limit.name, limit.start) for limit in instrument.limits), default=str(date.max))
    newest = instrument.ready_through or date.min
    return max(min(date.fromisoformat(first), newest), date.min + _OVERLAP) - _OVERLAP


def _model_of(reference: Instrument, limit: Limit) -> str:
    """The reference is read under the limit's own model. For a reported VaR, that is its official one."""
    return (reference.official or ACTIVE) if limit.model.startswith(REPORTED) else limit.model


def _wanted(
    session: Session, config: Config, chosen: Sequence[Instrument], starts: Mapping[int, date]
) -> list[Wanted]:
    settings_of = settings_in(config)
    references = instruments.load(
        session, {limit.reference for one in chosen for limit in one.limits if limit.reference}
    )
    wanted: dict[str, Wanted] = {}

    def add(instrument: Instrument, model: str, start: date) -> None:
        known = wanted.get(instrument.name) or Wanted(
            instrument, AgeLimit.of(settings_of(instrument)), set(), start
        )
        wanted[instrument.name] = known._replace(models=known.models | {model}, start=min(start, known.start))

    for instrument in chosen:
        for limit in instrument.limits:
            add(instrument, limit.model, starts[instrument.id])
            if (reference := references.get(limit.reference or "")) and reference.monitored:
                add(reference, _model_of(reference, limit), starts[instrument.id])
    return list(wanted.values())


def _check(
    changes: Changes,
    figures: Mapping[str, Figures],
    recorded: Sequence[LimitUse],
    firing: Sequence[Alert],
    is_news: bool,
) -> list[Item]:
    """Add one instrument's uses and alerts to ``changes``, and give what there is to tell."""
    instrument = changes.instrument
    by_name = defaultdict[str, list[Limit]](list)
    for limit in instrument.limits:
        by_name[limit.name].append(limit)
    items: list[Item] = []
    latest: list[LimitUse] = []
    for name in dict.fromkeys([*by_name, *(alert.details["limit"] for alert in firing)]):
        earlier = [use for use in recorded if use["limit"] == name]
        uses, holds = _uses(instrument, by_name.get(name, ()), figures, earlier)
        if uses and uses != earlier[-1:]:
            changes.limit_uses += uses
        latest += (uses or earlier)[-1:] if name in by_name else ()
        open_alerts = {alert.rule: alert for alert in firing if alert.details["limit"] == name}
        was_checked = any(use["limit"] == name for use in instrument.limit_uses)
        alarm = _Alarm(changes, open_alerts, not (is_news and was_checked))
        known = [use for use in uses if use["state"] != "unknown"]
        for use in known[-1:] * holds if alarm.is_replayed else known:
            items += alarm.step(use, _breached_since(use, [*earlier, *uses]))
        items += () if holds else alarm.end_all()
    changes.set(limit_uses=tuple(latest))
    return items


def _uses(
    instrument: Instrument,
    terms: Sequence[Limit],
    figures: Mapping[str, Figures],
    earlier: Sequence[LimitUse],
) -> tuple[list[LimitUse], bool]:
    """One limit's use from its last recorded day on, and whether it holds on the newest day."""
    if not terms:
        return [], False
    ours = figures[instrument.name]
    series = {limit: ours.var_days(limit.model, limit.level, limit.horizon) for limit in terms}
    newest = max((days[-1].date for days in series.values() if days), default=None)
    if newest is None:
        return [], True
    first = min(newest, date.fromisoformat(earlier[-1]["date"])) if earlier else date.min
    due = [(day, limit) for limit, days in series.items() for day in days if day.date >= first]
    due = sorted(
        (pair for pair in due if in_force(terms, pair[0].date) == pair[1]), key=lambda pair: pair[0].date
    )
    references = {
        limit: theirs.var_days(_model_of(theirs.instrument, limit), limit.level, limit.horizon)
        for limit in terms
        if (theirs := figures.get(limit.reference or ""))
    }
    count = next((use["days_in_breach"] for use in reversed(earlier) if use["date"] < str(first)), 0)
    uses = []
    for day, limit in due:
        uses.append(use_of(limit, day, references.get(limit, ()), ours.age_limit, count))
        count = uses[-1]["days_in_breach"]
    return uses, in_force(terms, newest) is not None


def _breached_since(use: LimitUse, history: Sequence[LimitUse]) -> date:
    """The first day of the run of breaches that a day is in, if that is loaded, and else the day itself."""
    starts = (
        other["date"]
        for other in reversed(history)
        if other["state"] == "breach" and other["days_in_breach"] == 1 and other["date"] <= use["date"]
    )
    return date.fromisoformat(next(starts, use["date"]) if use["state"] == "breach" else use["date"])


class _Alarm(NamedTuple):
    """The alerts of one limit. The warning fires on the way up, and so not while the limit is breached."""

    changes: Changes
    firing: dict[str, Alert]
    is_replayed: bool
    """Whether the days are history, of which only the last is told."""

    def step(self, use: LimitUse, since: date) -> Iterator[Item]:
        state, day = use["state"], date.fromisoformat(use["date"])
        data = {
            **use,
            "as_of": use["date"],
            "reason": use_clause(use),
            "var_model": use["model"],
            "model": None,
        }
        for rule in [LIMIT_RULE] * (state != "breach") + [LIMIT_WARNING_RULE] * (state == "within"):
            if alert := self.firing.pop(rule, None):
                is_undone = day <= alert.fired_on and use["max"] == alert.details["max"]
                yield self._end(replace(alert, withdrawn=is_undone), day, data)
        if state in RULE_OF and (rule := RULE_OF[state]) not in self.firing:
            instrument = self.changes.instrument
            key = alert_id(instrument.name, rule, use["limit"], day, instrument.id, instrument.version)
            self.firing[rule] = Alert(key, rule, since, self.is_replayed, data)
            self.changes.new_alerts.append(self.firing[rule])
            yield Fired(self.firing[rule], severity(rule, "", "", is_news=True))

    def end_all(self) -> Iterator[Item]:
        day = self.changes.instrument.last_date or date.min
        for alert in self.firing.values():
            yield self._end(
                alert, day, {"as_of": str(day), "limit": alert.details["limit"], "reason": _NO_LONGER}
            )

    def _end(self, alert: Alert, day: date, data: Row) -> Resolved:
        ended = replace(alert, resolved_on=max(day, alert.fired_on), end_reason=data["reason"])
        new = self.changes.new_alerts
        if any(other.id == alert.id for other in new):
            new[:] = [ended if other.id == alert.id else other for other in new]
        else:
            self.changes.changed_alerts.append(ended)
        return Resolved(ended, data)
