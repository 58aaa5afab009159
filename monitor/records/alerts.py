"""Alerts and switches, the events that tell of them, and what people do about them."""

from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from typing import TypedDict

from monitor.records.values import Row


@dataclass(frozen=True)
class Alert:
    id: str
    rule: str
    fired_on: date
    replayed: bool
    details: Row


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


@dataclass(frozen=True)
class Switch:
    switched_on: date
    old_model: str
    new_model: str
    rule: str | None
    reason: str
    replayed: bool


class SwitchRow(TypedDict):
    instrument: str
    switched_on: date
    old_model: str
    new_model: str
    rule: str | None
    reason: str
    replayed: bool


class EventType(StrEnum):
    FIRING = "alert.firing"
    RESOLVED = "alert.resolved"
    SWITCHED = "model.switched"
    PROPOSED = "model.proposed"
    TEST = "alert.test"


@dataclass(frozen=True)
class Event:
    """Something that channels are told. ``data`` is plain JSON, with a ``summary`` for people."""

    id: str
    type: str
    timestamp: datetime
    data: Row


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


@dataclass(frozen=True)
class Actor:
    """Who, when and why."""

    who: str
    at: datetime
    reason: str | None = None


@dataclass(frozen=True)
class Silence:
    """With no instrument or no rule, it covers all."""

    instrument: str | None
    rule: str | None
    until: datetime

    def covers(self, instrument: str, rule: str | None) -> bool:
        return self.instrument in (None, instrument) and self.rule in (None, rule)
