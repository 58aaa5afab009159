"""The morning message, live: whether today's VaRs can be used, what needs a person, and what else is new."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

from monitor.alerts.briefing import Section
from monitor.config.settings import Config
from monitor.records import Row, Silence, StatusRow
from monitor.service.analysis.lateness import calendar_warnings
from monitor.service.book_days import FEWEST_IN_A_MARKET_EVENT, BookDay, book_days
from monitor.service.queries import briefing
from monitor.service.queries.calls import Call, Group, calls_of, calls_of_prices, grouped, of_exceptions
from monitor.service.queries.present import Present
from monitor.service.queries.status import unusable_vars
from monitor.service.readiness import Awaited, day_to_tell, missing_on
from monitor.service.specification import settings_in
from monitor.store.audit import trail
from monitor.store.database import Session
from monitor.store.inputs import instruments
from monitor.store.record import closings, exceptions
from monitor.store.record.closings import SentMorning


@dataclass(frozen=True)
class Verdict:
    """The answer to "can I use today's VaR?", with all that stands against a plain yes."""

    day: date | None
    """That of the morning message."""
    total: int
    needing: int
    """How many instruments need attention."""
    unusable: int
    """How many VaRs must not be used, ours and reported ones."""
    failed: int
    """For how many instruments the last cycle gave no verdict."""
    missing: Sequence[str]
    """Those whose figures for the day have not come."""
    over_a_limit: int
    """How many limits are breached or unknown, whether or not someone has acknowledged that."""
    health: Row
    calendar_warnings: Sequence[str]
    """Which calendars are running out of holidays. That does not change the colour."""

    @property
    def undelivered(self) -> int:
        return sum(channel["failed"] for channel in self.health["undelivered"])

    @property
    def colour(self) -> Literal["red", "amber", "green"]:
        if self.unusable or self.needing or self.health["trouble"]:
            return "red"
        has_run = (self.health["last_ended_cycle"] or {}).get("state") == "ok"
        is_in_doubt = self.failed or self.missing or self.over_a_limit or self.undelivered
        return "green" if self.total and has_run and not is_in_doubt else "amber"


@dataclass(frozen=True)
class MorningPage:
    to_do: list[Group]
    to_review: list[Group]
    """The official VaRs' exceptions that have been explained, and that an approver may now sign off."""
    left_open: int
    """How many earlier exceptions have no explanation, though no regime asks for one."""
    market: BookDay | None
    """The newest day, if it was a market event."""
    silences: list[Silence]
    news: list[Section]
    since: date | None
    """The complete day that the news is counted from."""


def verdict_on(
    presents: Mapping[str, Present],
    rows: list[StatusRow],
    config: Config,
    health: Row,
    completed: date,
    now: datetime,
) -> Verdict:
    """``completed`` is the last day that was complete. As with the message, the day never goes back before it."""
    settings_of = settings_in(config)
    book = [
        Awaited(name, settings_of(stored), stored.last_date or date.min, stored.ready_through or date.min)
        for name, present in presents.items()
        if (stored := present.instrument)
    ]
    day = (
        max(day_to_tell(book, config.schedule, now), completed)
        if any(one.last_date > date.min for one in book)
        else None
    )
    uses = (use for present in presents.values() if present.supervised for use in present.supervised.limits)
    return Verdict(
        day,
        len(rows),
        sum(row["attention"] for row in rows),
        sum(1 for row in rows for _ in unusable_vars(row)),
        sum(bool(present.instrument.problem) for present in presents.values()),
        missing_on(book, day) if day else [],
        sum(use["state"] in ("breach", "unknown") for use in uses),
        health,
        calendar_warnings(config, now.date()),
    )


def morning_page(
    session: Session,
    presents: Mapping[str, Present],
    rows: list[StatusRow],
    verdict: Verdict,
    config: Config,
    owner: str,
    now: datetime,
) -> MorningPage:
    calls = [call for row in rows for call in calls_of(row, presents.get(row["instrument"]), now.date())]
    calls += [call for stored in instruments.failed_prices(session) for call in calls_of_prices(stored)]
    called = defaultdict[str, set[str]](set)
    for call in calls:
        called[call.kind].add(call.instrument)
    day, news = verdict.day, []
    last = _day_before(session, owner, day) if day else None
    if day:
        standings = briefing.standings_of(presents.values(), config, now)
        news = briefing.news(session, standings, verdict.missing, day, last, called)
    return MorningPage(
        grouped(calls),
        grouped(_to_review(session, presents, now.date())),
        len(
            exceptions.open_days(session)
            - {(call.instrument, call.rows[0]["date"]) for call in calls if call.rows}
        ),
        _market_event(session, presents),
        trail.active_silences(session, now),
        news,
        last.date if last else None,
    )


def _day_before(session: Session, owner: str, day: date) -> SentMorning | None:
    """Where the record stood when the day before was complete, which is when its message is sent."""
    if (before := closings.completed_before(session, owner, day)) is None:
        return None
    last_action = trail.last_id_at(session, before.completed_at)
    return SentMorning(before.date, before.completed_at, before.last_restatement, last_action, {})


def _to_review(session: Session, presents: Mapping[str, Present], today: date) -> list[Call]:
    """Under a regime they wait until they are reviewed. Otherwise only the latest day's are shown."""
    under_a_regime = [present.instrument.id for present in presents.values() if present.instrument.regime]
    rows = [row for row in exceptions.to_review(session, under_a_regime) if row["official"]] + [
        row
        for present in presents.values()
        for row in (() if present.instrument.regime else present.exceptions)
        if row["official"] and row["explanation"] and not row["review"]
    ]
    return list(of_exceptions(rows, today))


def _market_event(session: Session, presents: Mapping[str, Present]) -> BookDay | None:
    days = [present.exceptions[0]["date"] for present in presents.values() if present.exceptions]
    if not days or days.count(newest := max(days)) < FEWEST_IN_A_MARKET_EVENT:
        return None
    return next((day for day in book_days(session, newest, newest) if day["market_event"]), None)
