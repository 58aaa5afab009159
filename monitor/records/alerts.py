"""Alerts and switches, the events that tell of them, and what people do about them."""

import hashlib
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from enum import StrEnum
from typing import Literal, NamedTuple, TypedDict, get_args

from monitor.records.reported import REPORTED
from monitor.records.values import Row
from monitor.registry import UNREPLAYED_RULES

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
"""From the least to the most."""


def alert_id(*parts: object) -> str:
    return hashlib.sha256("\n".join(map(str, parts)).encode()).hexdigest()[:12]


@dataclass(frozen=True)
class Alert:
    id: str
    rule: str
    fired_on: date
    replayed: bool
    details: Row
    resolved_on: date | None = None
    withdrawn: bool = False
    """Corrected data would not have raised it."""
    superseded: bool = False
    """The settings now in force would not have raised it."""
    end_reason: str | None = None
    """Why it ended, unless its rule resolved it."""
    model: str | None = None
    """The one whose VaR its rule watched."""
    specification_id: int | None = None
    """The specification under which it was raised, once it is stored. None if about data or a reported VaR."""
    acknowledged_by: str | None = None

    @property
    def is_of_reported(self) -> bool:
        return (self.model or "").startswith(REPORTED)

    @property
    def is_on_results(self) -> bool:
        """Whether it follows from the instrument's own results, under one specification."""
        return self.rule not in UNREPLAYED_RULES and not self.is_of_reported


class AlertRow(TypedDict):
    id: str
    instrument: str
    rule: str
    fired_on: date
    resolved_on: date | None
    replayed: bool
    acknowledged_by: str | None
    acknowledged_at: datetime | None
    details: Row
    withdrawn: bool
    end_reason: str | None
    model: str | None
    severity: Severity


@dataclass(frozen=True)
class Switch:
    switched_on: date
    old_model: str
    new_model: str
    rule: str | None
    reason: str
    replayed: bool
    correction: bool = False
    """It came after its day was published, and so is no part of what was published."""


class SwitchRow(TypedDict):
    instrument: str
    switched_on: date
    old_model: str
    new_model: str
    rule: str | None
    reason: str
    replayed: bool
    correction: bool


MONITOR = "garch-monitor"
"""The name in the trail for what the daemon does by itself."""
WHOLE_BOOK = ""
"""The instrument of an event that is about many. No real one has this name."""


class EventType(StrEnum):
    FIRING = "alert.firing"
    RESOLVED = "alert.resolved"
    SWITCHED = "model.switched"
    PROPOSED = "model.proposed"
    LAPSED = "model.lapsed"
    MARKET = "market.event"
    MARKET_WITHDRAWN = "market.withdrawn"
    EXCEPTION = "exception.recorded"
    EXCEPTION_WITHDRAWN = "exception.withdrawn"
    ZONE = "zone.changed"
    DAY_COMPLETE = "day.complete"
    DAY_RESTATED = "day.restated"
    MORNING = "morning"
    TEST = "alert.test"


@dataclass(frozen=True)
class Event:
    """Something that channels are told. ``data`` is plain JSON, with a ``summary`` for people."""

    id: str
    type: str
    timestamp: datetime
    data: Row


MODEL, PROPOSAL = "var_model", "proposed"
"""The fields of `Heard` that can be in doubt, beside its alerts."""


@dataclass(frozen=True)
class Heard:
    """What one channel holds to be true of one instrument."""

    alerts: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The rule and the date of each firing alert, by its id."""
    var_model: str | None = None
    proposed: str | None = None
    address: str | None = None
    """Of the receiver that heard it."""
    doubts: list[str] = field(default_factory=list)
    """What it may hold otherwise, and so must be told either way: ids of alerts, `MODEL` and `PROPOSAL`."""

    def is_sure_of(self, subject: str) -> bool:
        return subject not in self.doubts

    def knows(self, alert_id: str) -> bool:
        return alert_id in self.alerts and self.is_sure_of(alert_id)

    def doubting(self, subjects: Iterable[str]) -> "Heard":
        return replace(self, doubts=sorted({*self.doubts, *subjects}))

    def during(self, event: Event) -> "Heard":
        """While it is not known whether the event arrived. What it would open or close counts as open."""
        then = self.after(event)
        changed = self.alerts.keys() ^ then.alerts.keys()
        changed |= {
            subject for subject in (MODEL, PROPOSAL) if getattr(self, subject) != getattr(then, subject)
        }
        either = replace(self, alerts={**self.alerts, **then.alerts}, proposed=then.proposed or self.proposed)
        return either.doubting(changed)

    def after(self, event: Event) -> "Heard":
        data = event.data
        match event.type:
            case EventType.FIRING:
                alerts = {**self.alerts, data["alert_id"]: [data["rule"], data.get("fired_on", "")]}
                return replace(self, alerts=alerts)._sure_of(data["alert_id"])
            case EventType.RESOLVED:
                alerts = {key: alert for key, alert in self.alerts.items() if key != data["alert_id"]}
                return replace(self, alerts=alerts)._sure_of(data["alert_id"])
            case EventType.SWITCHED:
                return replace(self, var_model=data["new_model"], proposed=None)._sure_of(MODEL, PROPOSAL)
            case EventType.PROPOSED:
                return replace(self, proposed=data["new_model"])._sure_of(PROPOSAL)
            case EventType.LAPSED:
                return replace(self, proposed=None)._sure_of(PROPOSAL)
        return self

    def _sure_of(self, *subjects: str) -> "Heard":
        return replace(self, doubts=[subject for subject in self.doubts if subject not in subjects])


@dataclass(frozen=True)
class Delivery:
    """One event on its way to one channel."""

    event: Event
    id: int
    attempts: int
    queued_at: datetime
    attempted_at: datetime | None
    next_attempt_at: datetime | None
    asked_to_wait: bool
    error: str | None
    reached: list[str] | None
    """If some recipients have it, their marks. The channel then counts as having heard it."""


def name_key(name: str) -> str:
    """What is the same for two spellings of one person's name, such as "Ann  Lee" and "ann lee"."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


Identity = Literal["login", "proxy", "typed", "monitor"]
"""Where a name comes from: a user's own token, a trusted proxy, the person's bare word, or the daemon itself."""


@dataclass(frozen=True)
class Actor:
    """Who, when and why."""

    who: str
    at: datetime
    reason: str | None = None
    identity: Identity = "typed"
    submission: str | None = None
    """A digest of the form that was sent, by which a second copy of it is known."""

    @classmethod
    def monitor(cls, at: datetime, reason: str | None) -> "Actor":
        """The daemon, acting by itself."""
        return cls(MONITOR, at, reason, "monitor")


class Seen(NamedTuple):
    """How far the record had come when a page was shown: the ids of its newest trail line and restatement."""

    action: int
    restatement: int


@dataclass(frozen=True)
class Silence:
    """With no instrument or no rule, it covers all."""

    instrument: str | None
    rule: str | None
    until: datetime
    id: int | None = None
    """It has one once it is stored."""

    @property
    def subject(self) -> str:
        """How the trail names it."""
        return (
            f"{f'the {self.rule} rule' if self.rule else 'all rules'} until {self.until:%Y-%m-%d %H:%M} UTC"
        )

    def covers(self, instrument: str, rule: str | None) -> bool:
        return self.instrument in (None, instrument) and self.rule in (None, rule)
