"""Tell people of a day on which much of the book lost more than its VaR."""

import hashlib
from datetime import datetime, timedelta

from monitor.alerts.phrases import exception_clause, listed
from monitor.config.channels import Channel
from monitor.config.settings import Config
from monitor.records import WHOLE_BOOK, Event, EventType, ExceptionRow, Row
from monitor.service.book_days import FEWEST_IN_A_MARKET_EVENT, BookDay, book_days, market_headline
from monitor.store import book, exceptions, instruments, outbox
from monitor.store.database import Session

_NEWS = timedelta(days=10)
_MOST_DETAILED = 20


def announce_market_events(session: Session, config: Config, owner: str, now: datetime) -> None:
    """Once for each day. A first run tells only of the last day, and a catch-up of those that are still news."""
    if (last := book.last_day(session, owner)) is None:
        return
    breached = book.breached(session, last - _NEWS, last, owner)
    for date in sorted({last} | book.live_days(session, last - _NEWS, owner)):
        if len(breached[date]) >= FEWEST_IN_A_MARKET_EVENT and not outbox.has_event(
            session, _id(owner, date)
        ):
            for day in book_days(session, date, date, owner):
                if day["market_event"]:
                    _announce(session, config, owner, day, now)


def _id(*parts: object) -> str:
    return f"msg_{hashlib.sha256(repr(parts).encode()).hexdigest()[:32]}"


def _wants(channel: Channel) -> bool:
    """A program is told what it must act on, which is each instrument's alerts."""
    is_for_people = channel.is_for_people or channel.type == "log"
    return (
        is_for_people
        and channel.hears("warning")
        and (not channel.rules or bool({*channel.rules} & {"coverage", "backtest"}))
    )


def _announce(session: Session, config: Config, owner: str, day: BookDay, now: datetime) -> None:
    """A channel that follows part of the book is told of that part."""
    date, channels = day["date"], [own for own in config.channels if _wants(own)]
    rows = exceptions.read(session, exceptions.ExceptionFilter(day["breached"], date, date, "active"))
    rows.sort(key=lambda row: -(row["loss"] or 0) / (row["var"] or 1))
    whole = [own.name for own in channels if not (own.instruments or own.tags)]
    outbox.enqueue(session, Event(_id(owner, date), EventType.MARKET, now, _data(config, day, rows)), whole)
    stored = instruments.load(session, day["breached"])
    for channel in channels:
        theirs = [row for row in rows if channel.follows(row["instrument"], stored[row["instrument"]].tags)]
        if theirs and channel.name not in whole:
            event = Event(_id(owner, date, channel.name), EventType.MARKET, now, _data(config, day, theirs))
            outbox.enqueue(session, event, [channel.name])


def _data(config: Config, day: BookDay, rows: list[ExceptionRow]) -> Row:
    lines = [f"{row['instrument']}: {exception_clause(row)}" for row in rows[:_MOST_DETAILED]]
    if rest := [row["instrument"] for row in rows[_MOST_DETAILED:]]:
        lines.append(f"Also: {listed(rest, 200)}")
    data = {"instrument": WHOLE_BOOK, "rule": None, "severity": "warning", "as_of": str(day["date"])}
    links = {}
    if base := config.web.address:
        links = dict.fromkeys(
            ("dashboard", "url"), f"{base}/exceptions?start={day['date']}&end={day['date']}"
        )
    reason = market_headline(day)
    return {
        **data,
        **links,
        "reason": reason,
        "breached": [row["instrument"] for row in rows],
        "summary": "\n".join([reason, *lines]),
    }
