"""Tell people of a day on which much of the book lost more than its VaR, and take it back if corrections undo it."""

import hashlib
from collections.abc import Mapping
from datetime import date, datetime, timedelta

from monitor.alerts.phrases import exception_clause, listed
from monitor.config.channels import Channel
from monitor.config.settings import Config
from monitor.records import ACTIVE, WHOLE_BOOK, Event, EventType, ExceptionRow, Row
from monitor.service.book_days import FEWEST_IN_A_MARKET_EVENT, BookDay, book_days, market_headline
from monitor.service.latest import latest
from monitor.store.database import Session
from monitor.store.inputs import instruments
from monitor.store.messages import outbox
from monitor.store.record import book, exceptions

_NEWS = timedelta(days=10)
_MOST_DETAILED = 20


def tell_of_market_events(
    session: Session, config: Config, owner: str, now: datetime, as_of: date | None
) -> None:
    """Announce each once. A first run tells only of the last day, and a catch-up of those that are still news."""
    if (last := book.last_day(session, owner)) is None:
        return
    told = outbox.about_markets(session)
    _withdraw_the_undone(session, config, owner, now, told)
    breached = book.breached(session, last - _NEWS, last, owner)
    for day in sorted({last} | book.live_days(session, last - _NEWS, owner)):
        event_id = _unused_id(told, owner, day)
        if event_id and len(breached[day]) >= FEWEST_IN_A_MARKET_EVENT:
            for market in book_days(session, day, day, owner):
                if market["market_event"]:
                    _announce(session, config, event_id, market, now, as_of)


def _id(*parts: object) -> str:
    return f"msg_{hashlib.sha256(repr(parts).encode()).hexdigest()[:32]}"


def _withdrawal_id(event_id: str) -> str:
    return _id(event_id, "withdrawn")


def _unused_id(told: Mapping[str, Event], owner: str, day: date) -> str | None:
    """The id under which to announce this day, or None if an announcement of it stands."""
    event_id = _id(owner, day)
    while event_id in told:
        if _withdrawal_id(event_id) not in told:
            return None
        event_id = _id(event_id, "again")
    return event_id


def _wants(channel: Channel) -> bool:
    """A program is told what it must act on, which is each instrument's alerts."""
    is_for_people = channel.is_for_people or channel.type == "log"
    return (
        is_for_people
        and "alerts" in channel.events
        and channel.hears("warning")
        and (not channel.rules or bool({*channel.rules} & {"coverage", "backtest"}))
    )


def _announce(
    session: Session, config: Config, event_id: str, market: BookDay, now: datetime, as_of: date | None
) -> None:
    """A channel that follows part of the book is told of that part."""
    day = market["date"]
    rows = exceptions.read(session, exceptions.ExceptionFilter(market["breached"], day, day, "active"))
    rows = [row for row in rows if row["model"] != ACTIVE]
    rows.sort(key=lambda row: -(row["loss"] or 0) / (row["var"] or 1))
    stored = instruments.load(session, market["breached"])
    verdicts = latest(session, stored.values(), (), config, now, as_of)
    unusable = {name: verdict.usability.reason for name, verdict in verdicts.items()}

    def event(key: str, chosen: list[ExceptionRow]) -> Event:
        return Event(key, EventType.MARKET, now, _announcement(config, market, chosen, unusable))

    channels = [channel for channel in config.channels if _wants(channel)]
    whole = [channel.name for channel in channels if not (channel.instruments or channel.tags)]
    addressed = [(event(event_id, rows), whole)]
    for channel in channels:
        theirs = [row for row in rows if channel.follows(row["instrument"], stored[row["instrument"]].tags)]
        if theirs and channel.name not in whole:
            addressed.append((event(_id(event_id, channel.name), theirs), [channel.name]))
    outbox.enqueue(session, addressed)


def _announcement(
    config: Config, market: BookDay, rows: list[ExceptionRow], unusable: Mapping[str, str | None]
) -> Row:
    def line(row: ExceptionRow) -> str:
        reason = unusable[row["instrument"]]
        return f"{row['instrument']}: {exception_clause(row)}" + (
            f". Do not use its active VaR: {reason}" if reason else ""
        )

    lines = [line(row) for row in rows[:_MOST_DETAILED]]
    if rest := [row["instrument"] for row in rows[_MOST_DETAILED:]]:
        lines.append(f"Also: {listed(rest, 200)}")
    data = _data(config, market["date"], market_headline(market), lines)
    return data | {"breached": [row["instrument"] for row in rows]}


def _data(config: Config, day: date, reason: str, lines: list[str]) -> Row:
    data = {"instrument": WHOLE_BOOK, "rule": None, "severity": "warning", "as_of": str(day)}
    if base := config.web.address:
        data |= dict.fromkeys(("dashboard", "url"), f"{base}/exceptions?start={day}&end={day}")
    return data | {"reason": reason, "summary": "\n".join([reason, *lines])}


def _withdraw_the_undone(
    session: Session, config: Config, owner: str, now: datetime, told: Mapping[str, Event]
) -> None:
    """Only withdrawn exceptions undo a market event. An instrument that leaves the book does not."""
    standing = [
        (date.fromisoformat(event.data["as_of"]), event)
        for event in told.values()
        if event.type == EventType.MARKET and _withdrawal_id(event.id) not in told
    ]
    withdrawn = book.withdrawn_on(session, {day for day, _ in standing}, owner)
    ours = instruments.last_dates(session, owner) if withdrawn else {}
    for day in sorted({day for day, _ in withdrawn}):
        if any(market["market_event"] for market in book_days(session, day, day, owner)):
            continue
        names = sorted(name for its_day, name in withdrawn if its_day == day)
        reason = f"The market event of {day} is withdrawn, because the data was corrected"
        data = _data(config, day, reason, [f"No longer an exception: {listed(names, 200)}."])
        addressed = [
            (
                Event(_withdrawal_id(event.id), EventType.MARKET_WITHDRAWN, now, data),
                outbox.channels_told(session, event.id),
            )
            for its_day, event in standing
            if its_day == day and ours.keys() & event.data["breached"]
        ]
        outbox.enqueue(session, addressed)
