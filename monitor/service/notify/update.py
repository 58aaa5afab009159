"""Change one instrument within a transaction, and write the events that tell of it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from monitor.alerts.severity import tests_the_null
from monitor.config.channels import Channel
from monitor.records import Actor, Alert, EventType, Heard, Instrument, Row, Severity, Specification, Switch
from monitor.service.notify.audience import MONITOR, SWITCH, Audience
from monitor.store import deferred, instruments, trail
from monitor.store.database import Session


@dataclass
class InstrumentUpdate:
    """``instrument`` follows each change. An event goes to the channels for which it is news, unless some are named."""

    audience: Audience
    instrument: Instrument
    switch: Switch | None = None
    """One that was just made, and that the channels have yet to be told of."""

    @property
    def session(self) -> Session:
        return self.audience.session

    @property
    def now(self) -> datetime:
        return self.audience.now

    def change(self, **values: Any) -> None:
        if changed := {key: value for key, value in values.items() if getattr(self.instrument, key) != value}:
            instruments.change(self.session, self.instrument.id, **changed)
            self.instrument = self.instrument.changed(**changed)

    def advance(self, specification: Specification) -> None:
        if specification != self.instrument.specification:
            instruments.advance(self.session, specification)
            self.instrument = self.instrument.changed(specification=specification)

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """An error inside undoes what was written inside, and no more."""
        before = self.instrument
        try:
            with deferred.savepoint(self.session):
                yield
        except Exception:
            self.instrument = before
            raise

    def remember(self, **told: Any) -> None:
        self.change(announced=self.instrument.announced | told)

    def log(self, action: str, subject: str, reason: str) -> None:
        trail.add(self.session, Actor(MONITOR, self.now, reason), action, self.instrument.name, subject)

    def view(self, channel: Channel) -> Heard:
        return self.audience.view(self.instrument.name, channel)

    def following(self, rule: str | None, severity: Severity) -> list[Channel]:
        """The channels that want this rule's alerts, or with None, news of the model."""
        name, tags = self.instrument.name, self.instrument.tags
        return [
            channel for channel in self.audience.config.channels if channel.wants(name, tags, rule, severity)
        ]

    def firing(
        self,
        alert: Alert,
        more: Row,
        severity: Severity = "critical",
        channels: Iterable[Channel] | None = None,
    ) -> None:
        if channels is None:
            channels = (
                own for own in self.following(alert.rule, severity) if not self.view(own).knows(alert.id)
            )
        when = (
            f"has been firing since {alert.fired_on}" if more.get("latest") else f"fired on {alert.fired_on}"
        )
        data = {**_identity(alert), **alert.details, **more, "severity": severity}
        self.send(EventType.FIRING, f"{_subject(alert)} {when}", data, channels)

    def resolved(self, alert: Alert, data: Row, channels: Iterable[Channel] | None = None) -> None:
        if channels is None:
            channels = (own for own in self.audience.config.channels if alert.id in self.view(own).alerts)
        self.send(EventType.RESOLVED, *resolution(alert, data), channels)

    def switched(self, switch: Switch, data: Row, channels: Iterable[Channel] | None = None) -> None:
        if channels is None:
            channels = (
                own for own in self.following(None, SWITCH) if self.view(own).var_model != switch.new_model
            )
        headline = f"VaR model switched from {switch.old_model} to {switch.new_model} on {switch.switched_on}"
        if switch.old_model == switch.new_model:
            headline = f"the VaR model is {switch.new_model}"
        facts = {"rule": switch.rule, "reason": switch.reason, "replayed": switch.replayed}
        self.send(
            EventType.SWITCHED, headline, {**data, **facts, "switched_on": str(switch.switched_on)}, channels
        )

    def send(self, kind: EventType, headline: str, data: Row, channels: Iterable[Channel]) -> None:
        self.audience.send(self.instrument.name, self.instrument.tags, kind, headline, data, channels)


def resolution(alert: Alert, data: Row) -> tuple[str, Row]:
    """The headline and the data of the event that ends an alert."""
    what = (
        "no longer calls for action"
        if data.get("still_firing")
        else "withdrawn"
        if alert.withdrawn
        else "resolved"
    )
    severity = "info" if tests_the_null(alert.rule) else "critical"
    return f"{_subject(alert)} {what} on {data['as_of']}", {**_identity(alert), **data, "severity": severity}


def _subject(alert: Alert) -> str:
    return f"{alert.rule} of {alert.model}" if alert.is_of_reported else alert.rule


def _identity(alert: Alert) -> Row:
    return {
        "rule": alert.rule,
        "alert_id": alert.id,
        "fired_on": alert.fired_on.isoformat(),
        "replayed": alert.replayed,
        "withdrawn": alert.withdrawn,
        "model": alert.model,
    }
