"""The channels, and what each will hold to be true once the outbox is delivered."""

import uuid
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from urllib.parse import quote

from monitor.alerts.messages import summary
from monitor.config.channels import Channel
from monitor.config.settings import Config
from monitor.records import (
    MODEL,
    PROPOSAL,
    SEVERITIES,
    Actor,
    Event,
    EventType,
    Heard,
    Row,
    Severity,
    Silence,
)
from monitor.store.audit import trail
from monitor.store.database import Database, Session
from monitor.store.inputs import instruments
from monitor.store.messages import heard, journal, outbox

RESTORED = "the database was restored from a backup"
SWITCH: Severity = "info"
DECISION: Severity = "warning"
"""The severity of a proposal, and of the end of one or of a pin."""

_NOTHING = Heard()


def new_event(kind: EventType, now: datetime, data: Row) -> Event:
    return Event(f"msg_{uuid.uuid4().hex}", kind, now, data)


@dataclass
class Audience:
    """What the channels know of some instruments, and the events that are being addressed to them."""

    config: Config
    now: datetime
    delivered: dict[heard.Key, Heard]
    """What each channel has heard of each instrument."""
    views: dict[heard.Key, Heard]
    """What it will have heard once all that waits for it has arrived."""
    silences: list[Silence]
    addresses: dict[str, str | None]
    """Where each channel now leads."""
    addressed: list[tuple[Event, Iterable[str]]] = field(default_factory=list)
    moved: dict[heard.Key, Heard] = field(default_factory=dict)
    """What is to be stored as heard for the channels that lead to a new receiver."""

    def view(self, name: str, channel: Channel) -> Heard:
        return self.views.get((name, channel.name), _NOTHING)

    def has_moved(self, name: str, channel: Channel) -> bool:
        """Whether the channel now leads elsewhere than when it last heard of this instrument."""
        view = self.view(name, channel)
        return self.addresses[channel.name] not in (None, view.address) and view != _NOTHING

    def note_move(self, name: str, channel: Channel) -> bool:
        """Store a channel's new address. Gives whether another receiver was known before."""
        key, address = (name, channel.name), self.addresses[channel.name]
        view = self.views[key]
        if stored := self.delivered.get(key):
            # The new receiver is owed these until it has them, even if their deliveries are given up.
            owed = [*stored.alerts, *(subject for subject in (MODEL, PROPOSAL) if getattr(stored, subject))]
            self.moved[key] = replace(stored, address=address).doubting(owed if stored.address else ())
        self.views[key] = replace(view, address=address)
        return view.address is not None

    def send(
        self,
        name: str,
        tags: Sequence[str],
        kind: EventType,
        headline: str,
        data: Row,
        channels: Iterable[Channel],
    ) -> None:
        """Address one event to all these channels."""
        chosen = {channel.name: channel.severity for channel in channels}
        if not chosen:
            return
        # An alert ends under the severity for which its channels heard it, so that no filter loses the end.
        least = data.get("severity") or (SWITCH if kind == EventType.SWITCHED else DECISION)
        severity = max(least, *chosen.values(), key=SEVERITIES.index)
        data = {"instrument": name, "tags": list(tags), **data, "severity": severity}
        if base := self.config.web.address:
            data |= {"dashboard": f"{base}/", "url": f"{base}/instruments/{quote(name, safe='')}"}
        event = new_event(kind, self.now, {**data, "summary": summary(headline, data)})
        for channel in chosen:
            self.views[name, channel] = self.views.get((name, channel), _NOTHING).after(event)
        self.addressed.append((event, chosen))


@contextmanager
def addressing(session: Session, config: Config, now: datetime, names: Collection[str]) -> Iterator[Audience]:
    """The audience for these instruments. On leaving, its events go to the outbox in the caller's transaction."""
    delivered = heard.of(session, names)
    views = defaultdict(Heard, delivered)
    for channel, event in outbox.on_their_way(session, names):
        key = event.data["instrument"], channel
        views[key] = views[key].after(event)
    addresses = {channel.name: channel.address for channel in config.channels}
    audience = Audience(config, now, delivered, dict(views), trail.active_silences(session, now), addresses)
    yield audience
    if audience.moved:
        heard.save(session, audience.moved)
    outbox.enqueue(session, audience.addressed)


def notice_restore(database: Database, now: datetime) -> None:
    """Call this before anything is sent. What a restored outbox holds may be long out of date."""
    with database.writing() as session:
        if restore := journal.notice_restore(database, session):
            instruments.ask_for_resync(session, "difference" if restore.is_known else "all")
            outbox.drop_waiting(session, RESTORED)
            lost = "pins, approvals and acknowledgements made since the backup are lost"
            trail.add(session, Actor.monitor(now, lost), "restore", None, RESTORED)
    journal.catch_up(database)
