"""Note each day that has become complete, and tell of it and of any restatement of a day that was."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta

from monitor.alerts.phrases import counted, listed
from monitor.config.channels import Channel
from monitor.config.settings import Config
from monitor.records import WHOLE_BOOK, Event, EventType, Row
from monitor.service.notify.audience import new_event
from monitor.service.readiness import Awaited, missing_on, restated_clause, signed_and_touched, signed_clause
from monitor.store.database import Session
from monitor.store.messages import outbox
from monitor.store.record import book, closings, restatements
from monitor.store.record.closings import CompletedDay
from monitor.store.record.restatements import Restatement

_LONGEST_CATCH_UP = timedelta(days=62)
_MOST_DETAILED = 20


def close_days(
    session: Session, config: Config, owner: str, instruments: Sequence[Awaited], now: datetime
) -> None:
    """A first run tells only of its last complete day."""
    channels = [channel for channel in config.channels if "days" in channel.events]
    last, newest_restatement = closings.last_completed(session, owner), restatements.last_id(session)
    addressed = []
    if last and last.told_restatement < newest_restatement:
        changes = restatements.after(session, last.told_restatement, end=last.date) if channels else []
        for channel in channels:
            if data := _restated(session, channel, instruments, changes, last.date):
                addressed.append((about_the_book(config, EventType.DAY_RESTATED, now, data), [channel.name]))
        closings.note_told(session, owner, last.date, newest_restatement)
    days = _newly_complete(session, owner, instruments, last.date if last else None)
    closings.complete(session, owner, [CompletedDay(day, now, *[newest_restatement] * 2) for day in days])
    for day in days if channels else ():
        reason = f"the figures of {counted(len(instruments), 'instrument')} have reached {day}, and no more are awaited"
        data = {"date": str(day), "reason": reason, "summary": f"The day {day} is complete\nWhy: {reason}."}
        event = once_a_day(about_the_book(config, EventType.DAY_COMPLETE, now, data), owner)
        addressed.append((event, [one.name for one in channels]))
    outbox.enqueue(session, addressed)


def about_the_book(config: Config, kind: EventType, now: datetime, data: Row) -> Event:
    """An event on one ``date`` of many instruments."""
    links = dict.fromkeys(("dashboard", "url"), f"{base}/") if (base := config.web.address) else {}
    common = {"instrument": WHOLE_BOOK, "rule": None, "severity": "info", "as_of": data["date"]}
    return new_event(kind, now, common | links | data)


def once_a_day(event: Event, *whose: str) -> Event:
    """With an id that follows from its day, so that a receiver knows it when a restored database sends it again."""
    key = "\n".join([event.type, event.data["date"], *whose])
    return replace(event, id=f"msg_{hashlib.sha256(key.encode()).hexdigest()[:32]}")


def _newly_complete(
    session: Session, owner: str, instruments: Sequence[Awaited], last: date | None
) -> list[date]:
    newest = max((one.last_date for one in instruments), default=date.min)
    if newest <= (last or date.min):
        return []
    start = max(last, newest - _LONGEST_CATCH_UP) if last else newest - timedelta(days=7)
    complete = [day for day in book.days_after(session, owner, start) if not missing_on(instruments, day)]
    return complete if last else complete[-1:]


def _restated(
    session: Session,
    channel: Channel,
    instruments: Sequence[Awaited],
    changes: Sequence[Restatement],
    last: date,
) -> Row | None:
    """A correction changes the VaR of every later day too, so one event tells of them all."""
    followed = (
        {one.name for one in instruments if channel.follows(one.name, one.settings.tags)} if changes else ()
    )
    ours = [
        change._replace(last=min(change.last, last)) for change in changes if change.instrument in followed
    ]
    if not ours:
        return None
    by_name = defaultdict(list)
    for change in ours:
        by_name[change.instrument].append(change)
    first, until, names = min(one.first for one in ours), max(one.last for one in ours), sorted(by_name)
    signed = signed_and_touched(session, ours)
    headline = (
        f"The day {first} was restated"
        if first == until
        else f"The days from {first} to {until} were restated"
    )
    lines = [f"{name}: {restated_clause(by_name[name])}." for name in names[:_MOST_DETAILED]]
    lines += [f"Also: {listed(rest, 200)}." for rest in [names[_MOST_DETAILED:]] if rest]
    lines += [f"This touches {signed_clause(signature)}." for signature in signed]
    return {
        "date": str(first),
        "last_date": str(until),
        "instruments": names,
        "signed_reports": sorted({signature.digest for signature in signed}),
        "severity": "warning",
        "reason": f"figures of {listed(names)} have changed",
        "summary": "\n".join([headline, *lines]),
    }
