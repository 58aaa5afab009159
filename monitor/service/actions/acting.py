"""What all actions share. Each action and its lines in the trail commit together."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.records import (
    Actor,
    Changes,
)
from monitor.service.notify.audience import notice_restore
from monitor.store.database import Database, Session
from monitor.store.inputs import instruments


@dataclass(frozen=True)
class Acting:
    """One person at one moment. Each action gives a sentence that says what it did."""

    config: Config
    database: Database
    actor: Actor

    def __post_init__(self) -> None:
        if not self.actor.who.strip():
            raise InputError("say who is doing this")
        if any("\0" in text or len(text) > 2000 for text in (self.actor.who, self.actor.reason or "")):
            raise InputError("a name or a reason must be plain text of at most 2,000 characters")

    @contextmanager
    def _changing(self, name: str) -> Iterator[tuple[Session, Changes]]:
        """One transaction on one instrument. Writing it raises its version, which is how a running cycle notices."""
        notice_restore(self.database, self.actor.at)
        with self.database.writing() as session:
            instrument = instruments.find(session, name)
            yield session, Changes(instrument, instrument)

    def _needs_reason(self) -> None:
        if not (self.actor.reason or "").strip():
            raise InputError("give a reason; it goes into the trail")


def must_be_monitored(changes: Changes) -> None:
    if not changes.instrument.monitored:
        raise InputError(
            f'"{changes.instrument.name}" is no longer monitored; put it back into the config first'
        )
