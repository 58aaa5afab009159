"""What there is to tell of an instrument. It is decided without knowing what each channel has heard."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from monitor.config.channels import Topic
from monitor.config.method import Method
from monitor.records import Alert, EventType, Instrument, Row, Severity, Switch


class Fired(NamedTuple):
    """An alert that fired on a new day."""

    alert: Alert
    severity: Severity = "critical"


class Resolved(NamedTuple):
    """An alert that ended on a new day. ``data`` has that day's figures and the reason."""

    alert: Alert
    data: Row


class Switched(NamedTuple):
    """A switch on a new day, with that day's figures."""

    switch: Switch
    data: Row


class News(NamedTuple):
    """Something that happened to the official VaR. It goes once to each channel that asks for its topic."""

    topic: Topic
    kind: EventType
    headline: str
    data: Row


class Present(NamedTuple):
    """What is so at one point. Each channel is told the difference from what it has heard by then."""

    instrument: Instrument
    firing: Sequence[Alert]
    """Oldest first."""
    switch: Switch | None = None
    """One that was just made, and that the channels have yet to be told of."""
    again: Collection[str] = ()
    """The channels that are to be told all of it, whatever they have heard."""


Item = Fired | Resolved | Switched | News | Present


class Story(NamedTuple):
    """What there is to tell of one instrument, in order. Each part is told of a whole batch before the next."""

    of_official: Sequence[Item] = ()
    of_results: Sequence[Item] = ()
    """A corrected past, and then each new day."""
    of_reported: Sequence[Item] = ()
    """The new days of its reported VaRs."""
    of_the_present: Sequence[Item] = ()


class Notice(NamedTuple):
    instrument: Instrument
    """As it is stored once the transaction commits."""
    method: Method
    story: Story

    @property
    def items(self) -> list[Item]:
        return [item for part in self.story for item in part]
