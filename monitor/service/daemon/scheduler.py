"""Run cycles on the schedule until told to stop. Of several daemons on one database, one leads."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import structlog
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from monitor.config.settings import Config
from monitor.errors import MonitorError, StoreError, UnusableStoreError
from monitor.service.analysis.workers import Stopped
from monitor.service.connect import prepare
from monitor.service.cycle.job import Job, Outcome, Outdated
from monitor.service.cycle.run import heartbeat, run_cycle
from monitor.service.daemon.senders import sender_threads
from monitor.store.engine.locks import Lease, try_lock

NAP = 2.0  # seconds between looks at the clock and at the leader's lock
LONGEST_NAP = 30.0  # while the database is away

log = structlog.get_logger()


class _Trigger(BaseTrigger):  # type: ignore[misc]
    """Rings on the schedule, and at each deadline if a channel waits for the morning message."""

    def __init__(self, config: Config) -> None:
        self.schedule = config.schedule
        self.has_deadline = any("morning" in channel.events for channel in config.channels)

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime:
        scheduled = self.schedule.next_after(now)
        deadline = self.schedule.deadline_of(self.schedule.last_day_due(now) + timedelta(days=1))
        return min(scheduled, deadline.astimezone(UTC)) if self.has_deadline else scheduled


class Daemon:
    """The scheduler only rings. Cycles run one after another in the thread that calls `run`."""

    def __init__(
        self, job: Job, reload: Callable[[], Config], after_cycle: Callable[[Outcome], None]
    ) -> None:
        self.job, self._load, self._after_cycle = (
            replace(job, stopping=lambda: self._stopping, reloads=True),
            reload,
            after_cycle,
        )
        self._stopping = self._reloading = self._in_cycle = False
        self._bell = queue.SimpleQueue[None]()  # unlike an Event, safe to use in a signal handler
        self._scheduler = BackgroundScheduler(timezone=UTC)
        # By default a run that is one second late is dropped.
        self._timer = self._scheduler.add_job(
            self._bell.put, _Trigger(job.config), [None], misfire_grace_time=None
        )

    def stop(self) -> None:
        self._stopping = True
        self._bell.put(None)

    def reload(self) -> None:
        self._reloading = True
        self._bell.put(None)

    def run(self) -> None:
        self._scheduler.start()
        try:
            nap = NAP
            while not self._stopping:
                try:
                    self._lead_or_stand_by()
                    nap = NAP
                except UnusableStoreError:
                    raise
                except StoreError as error:
                    log.error("the database is unavailable; it will be tried again", cause=str(error))
                    self._nap(nap)
                    nap = min(2 * nap, LONGEST_NAP)
        finally:
            self._scheduler.shutdown()
        log.info("stopped")

    @property
    def _role(self) -> str:
        """Daemons with the same instruments take turns. One with others has work of its own."""
        return f"leader of {sorted(entry.key for entry in self.job.config.instruments)}"

    def _lead_or_stand_by(self) -> None:
        prepare(self.job.database)
        announced = False
        while not self._stopping:
            with try_lock(self.job.database, self._role) as lease:
                if lease:
                    if announced:
                        log.info("taking over")
                    sender = self.job.sender
                    with sender_threads(sender, lambda: self.job.config.channels, lambda: self._in_cycle):
                        return self._lead(lease)
            if not announced:
                log.info("another daemon is working on this database; standing by")
            announced = True
            self._nap(NAP)
        return None

    def _lead(self, lease: Lease) -> None:
        """Begin with a cycle, which catches up on whatever was missed."""
        only, failures, role = None, 0, self._role
        while not self._stopping and role == self._role:
            only, broke = self._cycle(only)
            failures = failures + 1 if broke or only else 0
            patience = self.job.config.schedule.retry.total_seconds()
            # A database comes back sooner than a vendor's data does, and asking it costs no quota.
            retry = min(
                (min(patience, NAP) if broke else patience) * 2 ** min(failures - 1, 20),
                patience * (1 if broke else 12),
            )
            if self._stopping:
                return
            next_cycle = self._scheduler.get_job(self._timer.id).next_run_time.isoformat(" ", "seconds")
            log.info("waiting", next_cycle=next_cycle, **({"retry_in_seconds": retry} if failures else {}))
            deadline = time.monotonic() + (retry if failures else float("inf"))
            while (left := deadline - time.monotonic()) > 0:
                if self._nap(min(left, NAP)):
                    only = None
                    break
                if not lease():
                    break
            if not self._stopping and not lease():
                log.error("the connection to the database was lost; trying to become the leader again")
                return

    def _cycle(self, only: frozenset[str] | None) -> tuple[frozenset[str] | None, bool]:
        """Gives the config entries to try again, None for all, and whether the cycle as a whole broke."""
        self._in_cycle = True
        try:
            outcome = run_cycle(replace(self.job, only=only))
        except Outdated:
            log.warning("another process has run a newer version of the config; reloading it")
            if not self._take_new_config():
                self.job = replace(
                    self.job, reloads=False
                )  # watching with old settings is better than not at all
            return self._cycle(None)
        except Stopped:
            return only, False
        except UnusableStoreError:
            raise
        except Exception as error:
            known = isinstance(error, MonitorError)
            log.error("cycle failed; it will be tried again", cause=str(error), exc_info=not known)
            return only, True
        finally:
            self._in_cycle = False
        if only is None:
            threading.Thread(target=heartbeat, args=[self.job.config, outcome], daemon=True).start()
        self._after_cycle(outcome)
        return frozenset(outcome.failed_entries), False

    def _nap(self, seconds: float) -> bool:
        """Whether the bell rang: for the schedule, a reload or a stop."""
        self._scheduler.wakeup()  # it sleeps by the monotonic clock, and so misses a suspend or a clock step
        with suppress(queue.Empty):
            self._bell.get(timeout=seconds)
            while not self._bell.empty():
                self._bell.get()
            if self._reloading:
                self._take_new_config()
            return True
        return False

    def _take_new_config(self) -> bool:
        """All of it is taken, or none."""
        self._reloading, old = False, self.job.config
        try:
            config = self._load()
            needs_restart = (config.database, config.log) != (old.database, old.log)
            needs_restart |= not config.web.listens_as(old.web)
            kept = {"database": old.database, "web": old.web.reloaded(config.web)}
            job = replace(self.job, reloads=True, config=config.model_copy(update=kept))
            if vars(trigger := _Trigger(config)) != vars(_Trigger(old)):
                self._timer.reschedule(trigger)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # a panic in a compiled library is no Exception
            known = isinstance(error, MonitorError)
            cause = str(error) if known else f"{type(error).__name__}: {error}"
            log.error("the new config is bad; keeping the old one", cause=cause, exc_info=not known)
            return False
        if needs_restart:
            log.warning("changes to database, to [log] and to where [web] listens need a restart")
        self.job = job
        log.info("config reloaded")
        return True
