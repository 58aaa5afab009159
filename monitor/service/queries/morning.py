"""What `status` shows first: what needs attention, and what the last session changed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

from monitor.alerts.phrases import exception_clause, rule_title
from monitor.records import REPORTED, StatusRow
from monitor.service.book_days import FEWEST_IN_A_MARKET_EVENT, BookDay, book_days
from monitor.service.queries.attention import EXCEPTION, NO_VAR
from monitor.service.queries.status import unusable_vars
from monitor.store.database import Database, Session
from monitor.store.record import alerts, exceptions, switches


class Item(NamedTuple):
    instrument: str
    text: str


@dataclass(frozen=True)
class Morning:
    total: int
    needing: int
    attention: list[Item]
    """Without the instruments whose only reason is their part in the market event."""
    day: date | None = None
    changes: list[Item] = field(default_factory=list)
    market: BookDay | None = None
    unexplained: list[str] = field(default_factory=list)
    """Those in the market event whose exception nobody has explained."""
    unusable: int = 0
    """How many VaRs must not be used, whether or not that calls for a person."""


def morning(database: Database | None, rows: Sequence[StatusRow]) -> Morning:
    needing = sorted(
        (row for row in rows if row["attention"]), key=lambda row: (urgency(row), row["instrument"])
    )
    items = [Item(row["instrument"], row["attention_reason"] or "") for row in needing]
    day = max((row["last_date"] for row in rows if row["last_date"]), default=None)
    if database is None or day is None:
        return Morning(len(rows), len(needing), items)
    # Markets close at different times, so an instrument may be a session behind the newest.
    earliest = day - timedelta(days={0: 3, 6: 2}.get(day.weekday(), 1))
    latest = {row["instrument"]: last for row in rows if (last := row["last_date"]) and last >= earliest}
    with database.reading() as session:
        passed = exceptions.read(session, exceptions.ExceptionFilter(start=earliest, withdrawn=False))
        passed.sort(key=lambda row: not row["official"])
        days = book_days(session, day, day) if len(passed) >= FEWEST_IN_A_MARKET_EVENT else []
        changes = _changes(session, latest, earliest)
    market = next((one for one in days if one["market_event"]), None)
    in_event = set(market["breached"] if market else ())
    for row in passed:
        if row["date"] == latest.get(row["instrument"]) and row["instrument"] not in in_event:
            changes[row["instrument"]].append(exception_clause(row))
    unexplained = [row["instrument"] for row in passed if row["date"] == day and not row["explanation"]]
    return Morning(
        len(rows),
        len(needing),
        [item for item in items if item.instrument not in in_event or not item.text.startswith(EXCEPTION)],
        day,
        [Item(name, "; ".join(texts)) for name, texts in sorted(changes.items())],
        market,
        sorted(in_event.intersection(unexplained)),
        sum(1 for row in rows for _ in unusable_vars(row)),
    )


def urgency(row: StatusRow) -> int:
    """The lower, the more pressing."""
    if not row["attention"]:
        return 3
    return (
        0
        if (row["attention_reason"] or "").startswith(NO_VAR) or row["data_reason"]
        else 2
        if (row["attention_reason"] or "").startswith(EXCEPTION)
        else 1
    )


def _changes(session: Session, latest: dict[str, date], earliest: date) -> defaultdict[str, list[str]]:
    changes = defaultdict(list)
    for alert in alerts.changed_since(session, earliest):
        name, is_of_reported = alert.instrument, (alert.model or "").startswith(REPORTED)
        what = rule_title(alert.rule) + (f" on {alert.model}" if is_of_reported else "")
        if name in latest and (alert.resolved_on or alert.fired_on) >= latest[name]:
            verb = "was withdrawn" if alert.withdrawn else "resolved" if alert.resolved_on else "fired"
            changes[name].append(f'the alert "{what}" {verb}')
    for switch in switches.read(session, start=earliest):
        if switch["switched_on"] >= latest.get(switch["instrument"], date.max):
            changes[switch["instrument"]].append(
                f"the VaR model went from {switch['old_model']} to {switch['new_model']}"
            )
    return changes
