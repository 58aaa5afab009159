"""The instruments that a cycle has in memory together."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import structlog

from monitor.config.settings import Watched
from monitor.errors import MonitorError, StoreError
from monitor.records import Instrument
from monitor.redact import redact
from monitor.service.cycle.job import Job, Outcome
from monitor.service.notify.events import InstrumentUpdate
from monitor.store.database import Outage, Session


@dataclass
class Batch:
    job: Job
    outcome: Outcome
    settings: dict[str, Watched] = field(default_factory=dict)
    unfinished: set[str] = field(default_factory=set)
    """Those whose testing or recording failed. The rules must see every day in order, so they go no further."""

    def update(self, session: Session, instrument: Instrument) -> InstrumentUpdate:
        if not self.job.notify:
            instrument = replace(instrument, specification=replace(instrument.specification, live=False))
        return InstrumentUpdate(session, instrument, self.job.config, self.job.clock())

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
        problem = redact(str(error))
        if not isinstance(error, MonitorError):
            structlog.get_logger().error("unexpected error", instrument=name, exc_info=error)
            problem = f"unexpected {type(error).__name__}; the log has the details"
        self.outcome.problems[name] = problem
