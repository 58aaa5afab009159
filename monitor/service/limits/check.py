"""Record each limit's use on the days that are new, and fire or resolve its alerts.

It reads what the cycle has stored, since a limit may compare with an instrument of another batch. The last recorded
day is checked again, so a correction or a new maximum applies to it. Earlier days stay as they were recorded,
and one that has no record yet gets it when its VaR comes.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from itertools import groupby, zip_longest
from typing import NamedTuple

from monitor.config.settings import Config
from monitor.records import Alert, Changes, Instrument, Limit, LimitUse
from monitor.service.analysis.limits import OVERLAP, RULE_OF, counted_on, in_force, model_of_reference, use_of
from monitor.service.analysis.usability import AgeLimit
from monitor.service.limits.alarm import Alarm
from monitor.service.limits.figures import Figures, Wanted, load_figures
from monitor.service.notify.notices import Item, Notice, Story
from monitor.service.notify.tell import tell
from monitor.service.specification import methods_of, settings_in
from monitor.store.database import Session
from monitor.store.inputs import instruments
from monitor.store.record import alerts, limit_uses
from monitor.store.write import write


def check_limits(
    session: Session,
    config: Config,
    chosen: Sequence[Instrument],
    now: datetime,
    as_of: date | None,
    notify: bool,
    complete_through: date = date.max,
) -> None:
    """Check these instruments in the caller's transaction, and queue what the channels are to hear of it.

    ``complete_through`` is the last day that was complete before this cycle.
    """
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
        live_after = complete_through if notify and not instrument.resync else None
        stories.append(_check(changes, figures, recorded[instrument.id], open_alerts, live_after))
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
    return max(min(date.fromisoformat(first), newest), date.min + OVERLAP) - OVERLAP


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
                add(reference, model_of_reference(reference, limit), starts[instrument.id])
    return list(wanted.values())


def _check(
    changes: Changes,
    figures: Mapping[str, Figures],
    recorded: Sequence[LimitUse],
    firing: Sequence[Alert],
    live_after: date | None,
) -> list[Item]:
    """Add one instrument's uses and alerts to ``changes``, and give what there is to tell.

    A limit's days are news if it has been checked before, or if it first holds after the day ``live_after``.
    With None, nothing is. Of days that are no news, only the last is told.
    """
    instrument = changes.instrument
    by_name = defaultdict[str, list[Limit]](list)
    for limit in instrument.limits:
        by_name[limit.name].append(limit)
    items: list[Item] = []
    latest: list[LimitUse] = []
    for name in dict.fromkeys([*by_name, *(alert.details["limit"] for alert in firing)]):
        alarm = Alarm(changes, {alert.rule: alert for alert in firing if alert.details["limit"] == name})
        record = None
        if terms := by_name.get(name):
            record = _record(
                terms, figures[instrument.name], figures, [use for use in recorded if use["limit"] == name]
            )
            changes.limit_uses += record.changed
            latest += record.uses[-1:]
            is_live = live_after is not None and (
                any(use["limit"] == name for use in instrument.limit_uses)
                or all(limit.start > str(live_after) for limit in terms)
            )
            items += _news(record, alarm, is_live)
        items += () if record and record.holds else alarm.end_all()
    changes.set(limit_uses=tuple(latest))
    return items


class _Record(NamedTuple):
    """One limit's days, as far back as they were loaded."""

    earlier: Sequence[LimitUse]
    """As they were stored."""
    uses: Sequence[LimitUse]
    """As they now are."""
    checked_from: str
    """From this day on they are checked afresh. Of earlier days, only those are whose VaR has come late."""
    holds: bool
    """Whether the limit holds on the newest day."""

    @property
    def changed(self) -> Sequence[LimitUse]:
        """The days to write. They take the place of all stored days from their first on."""
        pairs = enumerate(zip(self.uses, self.earlier, strict=False))
        first = next((place for place, (use, old) in pairs if use != old), len(self.earlier))
        return self.uses[first if first <= len(self.uses) else -1 :]


def _record(
    terms: Sequence[Limit], ours: Figures, figures: Mapping[str, Figures], earlier: Sequence[LimitUse]
) -> _Record:
    series = {limit: ours.var_days(limit.model, limit.level, limit.horizon) for limit in terms}
    newest = max((days[-1].date for days in series.values() if days), default=None)
    if newest is None:
        return _Record(earlier, earlier, str(date.max), True)
    first = min(str(newest), earlier[-1]["date"]) if earlier else ""
    uses = {use["date"]: use for use in earlier if use["date"] < first}
    loaded_from = earlier[0]["date"] if earlier else ""
    for limit, days in series.items():
        theirs = figures.get(limit.reference or "")
        reference = (
            theirs.var_days(model_of_reference(theirs.instrument, limit), limit.level, limit.horizon)
            if theirs
            else ()
        )
        for day in days:
            is_due = (text := str(day.date)) >= min(first, loaded_from) and text not in uses
            if is_due and in_force(terms, day.date) == limit:
                uses[text] = use_of(limit, day, reference, ours.age_limit)
    counted: list[LimitUse] = []
    for _, use in sorted(uses.items()):
        if counted or not earlier or use is not earlier[0]:
            count = counted[-1]["days_in_breach"] if counted else 0
            use = counted_on(use, count, ours.age_limit.calendar)
        counted.append(use)
    return _Record(earlier, counted, first, in_force(terms, newest) is not None)


def _news(record: _Record, alarm: Alarm, is_live: bool) -> Iterator[Item]:
    stored = {use["date"] for use in record.earlier}
    last_stored = max(stored, default="")
    known = [use for use in record.uses if use["state"] != "unknown"]
    runs = [list(run) for _, run in groupby(known, key=lambda use: use["state"] == "breach")]
    for run, following in zip_longest(runs, runs[1:]):
        is_breach = run[0]["state"] == "breach"
        is_late = all(use["date"] < record.checked_from and use["date"] not in stored for use in run)
        if is_live and is_breach and is_late and following:
            yield from alarm.passed(run[0], following[0])
        for use in run:
            is_last, day = use is known[-1], use["date"]
            is_fresh = day >= record.checked_from or (is_last and day not in stored)
            if is_fresh and (is_live or (is_last and record.holds)):
                since = run[0]["date"] if is_breach else day
                yield from alarm.step(use, date.fromisoformat(since), not is_live or since < last_stored)
