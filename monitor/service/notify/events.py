"""Change one instrument within a transaction, tell the channels, and remember what they were told."""

import uuid
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any
from urllib.parse import quote

from monitor.alerts.messages import summary
from monitor.config.settings import Config
from monitor.records import Alert, Event, EventType, Instrument, Row, Specification, Switch
from monitor.store import instruments, outbox
from monitor.store.database import Session


def new_event(kind: EventType, now: datetime, data: Row) -> Event:
    return Event(f"msg_{uuid.uuid4().hex}", kind, now, data)


@dataclass
class InstrumentUpdate:
    """Events go to the outbox in the caller's transaction. ``instrument`` follows each change."""

    session: Session
    instrument: Instrument
    config: Config
    now: datetime

    @property
    def told_alerts(self) -> dict[str, str]:
        """For each rule, the alert that the channels hold to be firing."""
        return dict(self.instrument.announced.get("alerts", {}))

    def change(self, **values: Any) -> None:
        instruments.change(self.session, self.instrument.id, **values)
        self.instrument = replace(self.instrument, **values)

    def advance(self, specification: Specification) -> None:
        if specification != self.instrument.specification:
            instruments.advance(self.session, specification)
            self.instrument = replace(self.instrument, specification=specification)

    def remember(self, **told: Any) -> None:
        self.change(announced=self.instrument.announced | told)

    def firing(self, alert: Alert, more: Row) -> None:
        self.remember(alerts=self.told_alerts | {alert.rule: alert.id})
        when = (
            f"has been firing since {alert.fired_on}" if more.get("latest") else f"fired on {alert.fired_on}"
        )
        self._send(EventType.FIRING, f"{alert.rule} {when}", {**_identity(alert), **alert.details, **more})

    def resolved(self, alert: Alert, data: Row) -> None:
        self.remember(alerts={rule: told for rule, told in self.told_alerts.items() if rule != alert.rule})
        self._send(
            EventType.RESOLVED, f"{alert.rule} resolved on {data['as_of']}", {**_identity(alert), **data}
        )

    def switched(self, switch: Switch, data: Row) -> None:
        self.remember(var_model=switch.new_model)
        headline = f"VaR model switched from {switch.old_model} to {switch.new_model} on {switch.switched_on}"
        facts = {"rule": switch.rule, "reason": switch.reason, "replayed": switch.replayed}
        self._send(
            EventType.SWITCHED, headline, {**data, **facts, "switched_on": switch.switched_on.isoformat()}
        )

    def proposed(self, data: Row) -> None:
        headline = f"a switch from {data['old_model']} to {data['new_model']} waits for `garch-monitor model approve`"
        self._send(EventType.PROPOSED, headline, {**data, "rule": None})

    def _send(self, kind: EventType, headline: str, data: Row) -> None:
        name, tags = self.instrument.name, self.instrument.tags
        data = {"instrument": name, "tags": list(tags), **data}
        if base := self.config.web.address:
            data |= {"dashboard": f"{base}/", "url": f"{base}/instruments/{quote(name, safe='')}"}
        rule = data["rule"] if "alert_id" in data else None
        channels = [channel.name for channel in self.config.channels if channel.wants(name, tags, rule)]
        outbox.enqueue(
            self.session, new_event(kind, self.now, {**data, "summary": summary(headline, data)}), channels
        )


def _identity(alert: Alert) -> Row:
    return {
        "rule": alert.rule,
        "alert_id": alert.id,
        "fired_on": alert.fired_on.isoformat(),
        "replayed": alert.replayed,
    }
