"""The instruments that a cycle has in memory together."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import TypeVar

import structlog

from monitor.config.settings import Watched
from monitor.errors import HeldError, MonitorError, StoreError
from monitor.records import Instrument, Observations
from monitor.redact import redact
from monitor.service.cycle.job import Job, Outcome
from monitor.service.notify.audience import Audience
from monitor.service.notify.update import InstrumentUpdate
from monitor.store import instruments, trail
from monitor.store.database import Outage, Session
from monitor.store.deferred import Refused, deferring

T = TypeVar("T")


@dataclass
class TrailWatch:
    """No other cycle can run, and all else that changes an instrument adds to the trail."""

    last_id: int = 0
    """After this cycle's last transaction."""
    _count: int = 0

    def interruptions(self, session: Session) -> int:
        """It rises when someone else has written."""
        self._count += trail.last_id(session) != self.last_id
        return self._count


@dataclass
class Batch:
    job: Job
    outcome: Outcome
    watch: TrailWatch
    settings: dict[str, Watched] = field(default_factory=dict)
    held: set[str] = field(default_factory=set)
    """Those whose source contradicts what is stored."""
    unfinished: set[str] = field(default_factory=set)
    """Those whose testing or recording failed. The rules must see every day in order, so they go no further."""

    recent: dict[str, Observations] = field(default_factory=dict)
    """All stored observations from some day on, where the pull is known to be just those."""
    stored: dict[str, Instrument] = field(default_factory=dict)
    """As the last transaction left them."""
    _interruptions: int = 0
    _updates: dict[str, InstrumentUpdate] = field(default_factory=dict)

    def write(self, work: Callable[[Session], T]) -> T:
        """One transaction, whose writes go together. If the database refuses some, they go again one by one."""
        with suppress(Refused):
            return self._write(work, deferring)
        return self._write(work, nullcontext)

    def _write(
        self, work: Callable[[Session], T], way: Callable[[Session], AbstractContextManager[object]]
    ) -> T:
        self._updates = {}
        with self.job.database.writing() as session, way(session):
            interruptions = self.watch.interruptions(session)
            if self.stored and interruptions != self._interruptions:
                self.stored = instruments.load(session, self.stored)
            done, last_action = work(session), trail.last_id(session)
        self.stored |= {name: update.instrument for name, update in self._updates.items()}
        self.watch.last_id, self._interruptions = last_action, interruptions
        return done

    def updates(self, session: Session, names: Collection[str]) -> dict[str, InstrumentUpdate]:
        """Within `write`, for those that exist, in order of name."""
        audience, unknown = (
            Audience(session, self.job.config, self.job.clock(), names),
            {*names} - self.stored.keys(),
        )
        stored = self.stored | (instruments.load(session, unknown) if unknown else {})
        updates = {name: InstrumentUpdate(audience, stored[name]) for name in sorted(names) if name in stored}
        self._updates |= updates
        return updates

    @contextmanager
    def isolated(self, name: str, *, stops: bool = True) -> Iterator[None]:
        """An error inside is this instrument's problem, and no other's. One of the whole database is raised."""
        try:
            yield
        except (Outage, StoreError, Refused):
            raise
        except Exception as error:
            self.note_problem(name, error)
            if stops:
                self.unfinished.add(name)

    def note_problem(self, name: str, error: Exception) -> None:
        if isinstance(error, HeldError):
            self.held.add(name)
        problem = redact(str(error))
        if not isinstance(error, MonitorError):
            structlog.get_logger().error("unexpected error", instrument=name, exc_info=error)
            problem = f"unexpected {type(error).__name__}; the log has the details"
        self.outcome.problems[name] = problem
