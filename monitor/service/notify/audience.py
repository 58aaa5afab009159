"""The channels, and what each will hold to be true once the outbox is delivered."""

import uuid
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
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
from monitor.store import heard, instruments, journal, outbox, trail
from monitor.store.database import Database, Session

MONITOR = "garch-monitor"
"""The name in the trail for what the daemon does by itself."""
RESTORED = "the database was restored from a backup"
SWITCH: Severity = "info"
DECISION: Severity = "warning"
"""That of a proposal, and of the end of one or of a pin."""


def new_event(kind: EventType, now: datetime, data: Row) -> Event:
    return Event(f"msg_{uuid.uuid4().hex}", kind, now, data)


@dataclass
class Audience:
    """For some instruments, within one transaction."""

    session: Session
    config: Config
    now: datetime
    names: Collection[str]

    @cached_property
    def _views(self) -> defaultdict[heard.Key, Heard]:
        views = defaultdict(Heard, heard.of(self.session, self.names))
        for channel, event in outbox.on_their_way(self.session, self.names):
            key = event.data["instrument"], channel
            views[key] = views[key].after(event)
        return views

    @cached_property
    def silences(self) -> list[Silence]:
        return trail.active_silences(self.session, self.now)

    def view(self, name: str, channel: Channel) -> Heard:
        return self._views[name, channel.name]

    def has_moved(self, name: str, channel: Channel) -> bool:
        """Whether the channel now leads to another receiver than the one that heard. It says so once."""
        key, address = (name, channel.name), channel.address
        view = self._views[key]
        if address in (None, view.address) or view == Heard():
            return False
        if stored := heard.of(self.session, [name]).get(key):
            # The new receiver is owed these until it has them, even if their deliveries are given up.
            owed = [*stored.alerts, *(own for own in (MODEL, PROPOSAL) if getattr(stored, own))]
            heard.save(
                self.session, {key: replace(stored, address=address).doubting(owed if stored.address else ())}
            )
        self._views[key] = replace(view, address=address)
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
        """One event for all these channels. It goes to the outbox in this transaction."""
        chosen = {channel.name: channel.severity for channel in channels}
        if not chosen:
            return
        # An alert ends under the severity for which its channels heard it, so that no filter loses the end.
        own = data.get("severity") or (SWITCH if kind == EventType.SWITCHED else DECISION)
        severity = max(own, *chosen.values(), key=SEVERITIES.index)
        data = {"instrument": name, "tags": list(tags), **data, "severity": severity}
        if base := self.config.web.address:
            data |= {"dashboard": f"{base}/", "url": f"{base}/instruments/{quote(name, safe='')}"}
        event = new_event(kind, self.now, {**data, "summary": summary(headline, data)})
        for channel in chosen:
            self._views[name, channel] = self._views[name, channel].after(event)
        outbox.enqueue(self.session, event, chosen)


def notice_restore(database: Database, now: datetime) -> None:
    """Call this before anything is sent. What a restored outbox holds may be long out of date."""
    with database.writing() as session:
        if restore := journal.notice_restore(database, session):
            instruments.ask_for_resync(session, "difference" if restore.is_known else "all")
            outbox.drop_waiting(session, RESTORED)
            lost = "pins, approvals and acknowledgements made since the backup are lost"
            trail.add(session, Actor(MONITOR, now, lost), "restore", None, RESTORED)
    journal.catch_up(database)
