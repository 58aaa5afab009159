"""The instruments that a cycle has in memory together."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import structlog

from monitor.config.settings import Watched
from monitor.errors import HeldError, MonitorError, StoreError
from monitor.redact import redact
from monitor.service.cycle.job import Job, Outcome
from monitor.service.notify.audience import Audience
from monitor.service.notify.update import InstrumentUpdate
from monitor.store import instruments
from monitor.store.database import Outage, Session


@dataclass
class Batch:
    job: Job
    outcome: Outcome
    settings: dict[str, Watched] = field(default_factory=dict)
    held: set[str] = field(default_factory=set)
    """Those whose source contradicts what is stored."""
    unfinished: set[str] = field(default_factory=set)
    """Those whose testing or recording failed. The rules must see every day in order, so they go no further."""

    def updates(self, session: Session, names: Collection[str]) -> dict[str, InstrumentUpdate]:
        audience = Audience(session, self.job.config, self.job.clock(), names)
        return {
            name: InstrumentUpdate(audience, own) for name, own in instruments.load(session, names).items()
        }

    @contextmanager
    def isolated(self, name: str, *, stops: bool = True) -> Iterator[None]:
        """An error inside is this instrument's problem, and no other's. One of the whole database is raised."""
        try:
            yield
        except (Outage, StoreError):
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
