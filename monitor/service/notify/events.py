"""Word the events about one instrument, and address each to the channels for which it is news."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from monitor.alerts.severity import severity as severity_of
from monitor.alerts.severity import tests_the_null
from monitor.config.channels import Channel, Topic
from monitor.records import Alert, EventType, Heard, Row, Severity, Switch
from monitor.service.analysis.official import OfficialVar
from monitor.service.notify.audience import SWITCH, Audience


@dataclass(frozen=True)
class Speaker:
    """Speaks of one instrument. An event goes to the channels that lack it, unless some are named."""

    audience: Audience
    name: str
    tags: Sequence[str]
    unusable: str | None
    """The verdict on its VaR, which every event carries."""
    official: OfficialVar | None = None
    """Its official VaR, if that is a reported one. Every event then carries it too."""
    units: str | None = None

    @property
    def channels(self) -> Sequence[Channel]:
        return self.audience.config.channels

    def view(self, channel: Channel) -> Heard:
        return self.audience.view(self.name, channel)

    def following(self, rule: str | None, severity: Severity) -> list[Channel]:
        """The channels that want this rule's alerts, or with None, news of the model."""
        return [channel for channel in self.channels if channel.wants(self.name, self.tags, rule, severity)]

    def asking_for(self, topic: Topic) -> list[Channel]:
        """Filters by rule and severity are for alerts, and hold back nothing else that a channel asks for."""
        return [
            channel
            for channel in self.channels
            if topic in channel.events and channel.follows(self.name, self.tags)
        ]

    def heard_alerts(self) -> dict[str, tuple[Alert, list[Channel]]]:
        """Each alert that some channels hold to be firing, as far as they know it, with those channels."""
        found: dict[str, tuple[Alert, list[Channel]]] = {}
        for channel in self.channels:
            for key, (rule, day) in self.view(channel).alerts.items():
                fired_on = date.fromisoformat(day) if day else self.audience.now.date()
                found.setdefault(key, (Alert(key, rule, fired_on, False, {}), []))[1].append(channel)
        return found

    def firing(
        self, alert: Alert, more: Row, severity: Severity, channels: Iterable[Channel] | None = None
    ) -> None:
        if channels is None:
            following = self.following(alert.rule, severity)
            channels = [channel for channel in following if not self.view(channel).knows(alert.id)]
        when = "has been firing since" if more.get("latest") else "fired on"
        data = {**_identity(alert), **alert.details, **more, "severity": severity}
        self.send(EventType.FIRING, f"{subject(alert)} {when} {alert.fired_on}", data, channels)

    def resolved(self, alert: Alert, data: Row, channels: Iterable[Channel] | None = None) -> None:
        if channels is None:
            channels = [channel for channel in self.channels if alert.id in self.view(channel).alerts]
        what = "withdrawn" if alert.withdrawn else "resolved"
        if data.get("still_firing"):
            what = "no longer calls for action"
        data = {
            **_identity(alert),
            **data,
            "severity": "info"
            if tests_the_null(alert.rule)
            else severity_of(alert.rule, "", "", is_news=False),
        }
        self.send(EventType.RESOLVED, f"{subject(alert)} {what} on {data['as_of']}", data, channels)

    def switched(self, switch: Switch, data: Row, channels: Iterable[Channel] | None = None) -> None:
        if channels is None:
            following = self.following(None, SWITCH)
            channels = [channel for channel in following if self.view(channel).var_model != switch.new_model]
        headline = f"VaR model switched from {switch.old_model} to {switch.new_model} on {switch.switched_on}"
        if switch.old_model == switch.new_model:
            headline = f"the VaR model is {switch.new_model}"
        facts = {"rule": switch.rule, "reason": switch.reason, "replayed": switch.replayed}
        self.send(
            EventType.SWITCHED, headline, {**data, **facts, "switched_on": str(switch.switched_on)}, channels
        )

    def lapsed(self, headline: str, model: str, data: Row, channels: Iterable[Channel]) -> None:
        self.send(EventType.LAPSED, headline, {**data, "rule": None, "model": model}, channels)

    def send(self, kind: EventType, headline: str, data: Row, channels: Iterable[Channel]) -> None:
        data = {**data, "unusable": self.unusable}
        if official := self.official:
            data["official"] = official._asdict() | {
                "as_of": official.as_of and str(official.as_of),
                "units": self.units,
            }
        self.audience.send(self.name, self.tags, kind, headline, data, channels)


def subject(alert: Alert) -> str:
    """What a message calls an alert: its rule, and the limit or the reported VaR that it watches, if any."""
    if limit := (alert.details or {}).get("limit"):
        return f'{alert.rule} "{limit}"'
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
