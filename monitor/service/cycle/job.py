"""What a cycle is given, and what it reports."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, partial
from typing import NamedTuple

import structlog

from monitor.config.settings import Config
from monitor.errors import MonitorError
from monitor.records import Changes
from monitor.redact import redact
from monitor.service.analysis.workers import Progress, default_workers
from monitor.service.notify.delivery import Sender
from monitor.service.ownership import owner_of
from monitor.store.database import Database


class Outdated(Exception):
    """Another process has run the config file as it is now, and these older settings would undo its work."""


class Occasion(NamedTuple):
    """All that the deciding steps know of the cycle that they serve."""

    now: datetime
    as_of: date | None
    notify: bool
    owner: str

    @property
    def today(self) -> date:
        return self.as_of or self.now.date()


@dataclass(frozen=True)
class Job:
    """One cycle's config, database and options."""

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

    def occasion(self) -> Occasion:
        return Occasion(self.clock(), self.as_of, self.notify, self.owner)


@dataclass
class Outcome:
    """What a cycle has done."""

    names: set[str] = field(default_factory=set)
    """The instruments that the cycle dealt with."""
    results: int = 0
    problems: dict[str, str] = field(default_factory=dict)
    """Why each of these instruments has no current verdict."""
    failed_entries: set[str] = field(default_factory=set)
    undelivered: dict[str, str] = field(default_factory=dict)
    """Why each of these channels has events waiting."""

    def note(self, changes: Changes, results: int, failed_entry: str | None) -> None:
        """Report on an instrument whose changes are stored."""
        instrument = changes.instrument
        self.results += results
        if failed_entry:
            self.failed_entries.add(failed_entry)
        if days := [revision.date for revision in changes.revisions]:
            structlog.get_logger().warning(
                "past data changed; its windows are tested again, and what was published is kept",
                instrument=instrument.name,
                days=len(days),
                first=str(min(days)),
                last=str(max(days)),
            )
        for line in changes.trail:
            if line.action in ("withdraw", "reinstate"):
                structlog.get_logger().warning(
                    f"exceptions are restated: {line.action}", instrument=instrument.name, what=line.subject
                )
        warnings = instrument.portfolio.warnings if instrument.portfolio else []
        if warnings and not (
            changes.stored and changes.stored.portfolio and changes.stored.portfolio.warnings == warnings
        ):
            structlog.get_logger().warning(
                "check this portfolio", instrument=instrument.name, what=" | ".join(warnings)
            )
        if instrument.problem:
            self.note_problem(instrument.name, instrument.problem)

    def note_problem(self, name: str, problem: str) -> None:
        self.problems[name] = problem
        structlog.get_logger().error("no current verdict", instrument=name, cause=problem)

    @property
    def instruments(self) -> int:
        return len(self.names)

    @property
    def state(self) -> str:
        return "ok" if not self.problems else "partial" if len(self.problems) < self.instruments else "failed"


def describe(error: Exception, name: str) -> str:
    """An instrument's error as people are told of it. One that was not foreseen goes to the log in full."""
    if isinstance(error, MonitorError):
        return redact(str(error))
    structlog.get_logger().error("unexpected error", instrument=name, exc_info=error)
    return f"unexpected {type(error).__name__}; the log has the details"
