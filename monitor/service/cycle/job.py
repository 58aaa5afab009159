"""What a cycle is given, and what it reports."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, partial

from monitor.config.settings import Config
from monitor.service.analysis.workers import Progress, default_workers
from monitor.service.notify.delivery import Sender
from monitor.service.ownership import owner_of
from monitor.store.database import Database


class Outdated(Exception):
    """Another process has run the config file as it is now, and these older settings would undo its work."""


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
    only: frozenset[str] | None = None
    """The keys of the config entries to pull, when not all."""
    reloads: bool = False
    """Whether to raise `Outdated`, and do nothing, if a newer version of the config has been run."""
    progress: Progress = field(default_factory=Progress)
    stopping: Callable[[], bool] = bool

    @cached_property
    def owner(self) -> str:
        return owner_of(self.config, self.database)

    @property
    def sender(self) -> Sender:
        return Sender(self.database, self.clock, self.stopping, self.owner)

    def is_before(self, last_date: date | None) -> bool:
        """Whether ``as_of`` is earlier than an instrument's data. Such a run leaves the instrument alone."""
        return bool(self.as_of and last_date and self.as_of < last_date)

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
