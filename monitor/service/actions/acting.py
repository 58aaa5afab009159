"""What all actions share. Each action and its lines in the trail commit together."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from monitor.config.settings import Config
from monitor.errors import FieldError, InputError, OvertakenError, RepeatedError
from monitor.records import (
    Actor,
    Instrument,
    Row,
    Seen,
    name_key,
)
from monitor.store.audit import trail
from monitor.store.database import Database, Session


@dataclass(frozen=True)
class Acting:
    """One person at one moment. Each action gives a sentence that says what it did."""

    config: Config
    database: Database
    actor: Actor
    seen: Seen | None = None
    """How far the record had come when the person's form was shown. None if there was no form."""

    def __post_init__(self) -> None:
        if not self.actor.who.strip():
            raise FieldError("say who is doing this")
        if any("\0" in text or len(text) > 2000 for text in (self.actor.who, self.actor.reason or "")):
            raise FieldError("a name or a reason must be plain text of at most 2,000 characters")

    @contextmanager
    def _writing(self) -> Iterator[Session]:
        """The action's one transaction. Writers take turns, so of two copies of a form only the first gets in."""
        with self.database.writing() as session:
            if self.actor.submission and (then := trail.taken_at(session, self.actor.submission)):
                raise RepeatedError(f"saved at {then:%H:%M} UTC on {then.date()}")
            yield session

    def _must_be_first(
        self,
        session: Session,
        actions: Sequence[str],
        keys: Collection[str],
        key_of: Callable[[Row], str | None],
    ) -> None:
        """Refuse if one of these ``actions`` has been taken on one of ``keys`` since the form was shown.

        ``key_of`` says which thing a line of the trail is about.
        """
        wanted, found = set(keys), defaultdict[str, list[Row]](list)
        for line in () if self.seen is None else trail.after(session, self.seen.action, actions):
            if (key := key_of(line)) is not None and key in wanted:
                found[key].append(line)
        if found:
            raise OvertakenError(found)

    def _needs_another_than(self, who: str | None) -> bool:
        """Whether what this person did is the actor's own work, and so not the actor's to approve."""
        return self.config.web.four_eyes and name_key(who or "") == name_key(self.actor.who)

    def _needs_reason(self) -> None:
        if not (self.actor.reason or "").strip():
            raise FieldError("give a reason; it goes into the trail")


def must_be_monitored(instrument: Instrument) -> None:
    if not instrument.monitored:
        raise InputError(f'"{instrument.name}" is no longer monitored; put it back into the config first')
