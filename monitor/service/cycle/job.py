"""What a cycle is given, and what it reports."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import partial

from monitor.config.settings import Config
from monitor.service.analysis.workers import Progress, default_workers
from monitor.store.database import Database


@dataclass(frozen=True)
class Job:
    config: Config
    database: Database
    clock: Callable[[], datetime] = field(default=partial(datetime.now, UTC))
    as_of: date | None = None
    workers: int = field(default_factory=default_workers)
    scheduler: str | None = None
    """The address of a Dask scheduler that is to do the fitting."""
    notify: bool = True
    recompute: bool = False
    only: frozenset[str] | None = None
    """The keys of the config entries to pull, when not all."""
    progress: Progress = field(default_factory=Progress)
    stopping: Callable[[], bool] = bool

    @property
    def last_day(self) -> date:
        """No time zone is over a day ahead. A later date is a mistake, and the rules would skip ahead to it."""
        return self.as_of or self.clock().date() + timedelta(days=1)

    @property
    def today(self) -> date:
        return self.as_of or self.clock().date()


@dataclass
class Outcome:
    names: set[str] = field(default_factory=set)
    """The instruments that the cycle dealt with."""
    results: int = 0
    problems: dict[str, str] = field(default_factory=dict)
    """Why each of these instruments has no current verdict."""
    failed_entries: set[str] = field(default_factory=set)
    undelivered: dict[str, str] = field(default_factory=dict)
    """Why each of these channels has events waiting."""

    @property
    def instruments(self) -> int:
        return len(self.names)

    @property
    def state(self) -> str:
        return "ok" if not self.problems else "partial" if len(self.problems) < self.instruments else "failed"
