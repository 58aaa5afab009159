"""Where events are sent."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from datetime import timedelta
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from monitor.config.base import UNSET_URL, Name, Section, anchor, short_hash
from monitor.config.schedule import Duration
from monitor.records import SEVERITIES, Event, Severity
from monitor.registry import UNREPLAYED_RULES, RuleName

Topic = Literal["alerts", "exceptions", "zones", "days", "morning"]


class Channel(Section, ABC):
    """The keys that every channel has. A subclass adds its own, and says how to send."""

    type: str
    name: Name
    instruments: tuple[Name, ...] = ()
    tags: tuple[Name, ...] = ()
    rules: tuple[RuleName, ...] = ()
    events: tuple[Topic, ...] = Field(default=("alerts",), min_length=1)
    severity: Severity = "info"
    timeout: float = Field(default=15, gt=0, le=300)
    backoff: Duration = timedelta(seconds=2)
    give_up_after: Duration = timedelta(hours=24)
    ca_file: str | None = None

    @field_validator("ca_file")
    @classmethod
    def _check_authority(cls, path: str, info: ValidationInfo) -> str:
        path = anchor(path, info)
        if (info.context or {}).get("sending"):
            import ssl

            try:
                ssl.create_default_context(cafile=path)
            except OSError:
                raise ValueError(f"{path} cannot be read as certificates; name a PEM file") from None
        return path

    def follows(self, instrument: str, tags: Collection[str]) -> bool:
        return (
            not (self.instruments or self.tags)
            or instrument in self.instruments
            or bool({*tags} & {*self.tags})
        )

    def hears(self, severity: Severity) -> bool:
        return SEVERITIES.index(severity) >= SEVERITIES.index(self.severity)

    def wants(self, instrument: str, tags: Collection[str], rule: str | None, severity: Severity) -> bool:
        """No ``rule`` stands for a change of model. Whoever hears of one switch must hear of the switch back."""
        if "alerts" not in self.events or not self.follows(instrument, tags) or not self.hears(severity):
            return False
        return not self.rules or (rule in self.rules if rule else not {*self.rules} <= {*UNREPLAYED_RULES})

    @abstractmethod
    def send(self, events: Sequence[Event]) -> None:
        """Send the events as one message, or raise `SendError`. Only people and the log get several at once."""

    def send_to_the_rest(self, events: Sequence[Event], reached: Collection[str]) -> None:
        """Like `send`, but not to the recipients that an earlier `SendError` gave as reached."""
        self.send(events)

    def takes(self, event: Event) -> bool:
        """Whether `send` would send anything for it."""
        return True

    @property
    def address(self) -> str | None:
        """What tells its receiver from another, or None if that is not known."""
        url = getattr(self, "url", None)
        return short_hash(url.get_secret_value()) if url and url.get_secret_value() != UNSET_URL else None

    @property
    def is_for_people(self) -> bool:
        """People get a cycle's events together. A program gets each on its own."""
        return False

    @property
    def caution(self) -> str | None:
        """What is unwise in settings that are valid."""
        return None
