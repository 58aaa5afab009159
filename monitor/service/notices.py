"""Tell the channels what happened to one instrument, and remember what they were told."""

import uuid
from dataclasses import dataclass, field
from datetime import datetime

from monitor.alerts.messages import summary
from monitor.config.channels import Channel
from monitor.records import Alert, Event, EventType, Instrument, Row, Switch
from monitor.store import instruments, outbox
from monitor.store.database import Session


@dataclass
class Notices:
    """Events go to the outbox in the caller's transaction."""

    session: Session
    instrument: Instrument
    channels: tuple[Channel, ...]
    now: datetime
    told: Row = field(init=False)

    def __post_init__(self) -> None:
        self.told = {**self.instrument.announced, "alerts": dict(self.instrument.announced.get("alerts", {}))}

    def firing(self, alert: Alert, more: Row) -> None:
        self.told["alerts"][alert.rule] = alert.id
        when = (
            f"has been firing since {alert.fired_on}" if more.get("latest") else f"fired on {alert.fired_on}"
        )
        self._send(EventType.FIRING, f"{alert.rule} {when}", {**_identity(alert), **alert.details, **more})

    def resolved(self, alert: Alert, data: Row) -> None:
        self.told["alerts"].pop(alert.rule, None)
        self._send(
            EventType.RESOLVED, f"{alert.rule} resolved on {data['as_of']}", {**_identity(alert), **data}
        )

    def switched(self, switch: Switch, data: Row) -> None:
        self.told["var_model"] = switch.new_model
        headline = f"VaR model switched from {switch.old_model} to {switch.new_model} on {switch.switched_on}"
        facts = {"rule": switch.rule, "reason": switch.reason, "replayed": switch.replayed}
        self._send(
            EventType.SWITCHED, headline, {**data, **facts, "switched_on": switch.switched_on.isoformat()}
        )

    def _send(self, kind: EventType, headline: str, data: Row) -> None:
        data = {"instrument": self.instrument.name, **data}
        event = Event(f"msg_{uuid.uuid4().hex}", kind, self.now, {**data, "summary": summary(headline, data)})
        outbox.enqueue(self.session, event, [channel.name for channel in self.channels])
        instruments.change(self.session, self.instrument.id, announced=self.told)


def _identity(alert: Alert) -> Row:
    return {
        "rule": alert.rule,
        "alert_id": alert.id,
        "fired_on": alert.fired_on.isoformat(),
        "replayed": alert.replayed,
    }
