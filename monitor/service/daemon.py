"""Run cycles on the schedule until told to stop."""

import math
import queue
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import structlog
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from monitor.config.schedule import Schedule
from monitor.errors import MonitorError
from monitor.service.cycle import run_cycle
from monitor.service.work import Outcome, Work
from monitor.service.workers import Stopped

NAP = 20  # seconds between looks at the clock

log = structlog.get_logger()


class _Trigger(BaseTrigger):  # type: ignore[misc]
    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime:
        return self.schedule.next_after(now)


class Daemon:
    """The scheduler only rings. Cycles run one after another in the thread that calls `run`."""

    def __init__(self, work: Work, after_cycle: Callable[[Outcome], None]) -> None:
        self._work, self._after_cycle = replace(work, stopping=lambda: self._stopping), after_cycle
        self._stopping = False
        self._bell = queue.SimpleQueue[None]()  # unlike an Event, safe to use in a signal handler

    def stop(self) -> None:
        self._stopping = True
        self._bell.put(None)

    def run(self) -> None:
        """Begin with a cycle, which catches up on whatever was missed."""
        scheduler = BackgroundScheduler(timezone=UTC)
        # By default a run that is one second late is dropped.
        job = scheduler.add_job(
            self._bell.put, _Trigger(self._work.config.schedule), [None], misfire_grace_time=None
        )
        scheduler.start()
        try:
            only, failures = None, 0
            while not self._stopping:
                only = self._cycle(only)
                failures = failures + 1 if only != frozenset() else 0
                retry = self._work.config.schedule.retry.total_seconds() * min(2 ** min(failures - 1, 4), 12)
                if not self._stopping:
                    next_cycle = scheduler.get_job(job.id).next_run_time.isoformat(" ", "seconds")
                    log.info(
                        "waiting", next_cycle=next_cycle, **({"retry_in_seconds": retry} if failures else {})
                    )
                    if self._wait(scheduler, retry if failures else math.inf):
                        only = None
        finally:
            scheduler.shutdown()
        log.info("stopped")

    def _cycle(self, only: frozenset[str] | None) -> frozenset[str] | None:
        """Gives the config entries to try again; None for all."""
        try:
            outcome = run_cycle(replace(self._work, only=only))
            self._after_cycle(outcome)
            return frozenset(outcome.failed_entries)
        except Stopped:
            pass
        except MonitorError as error:
            log.error("cycle failed; it will be tried again", cause=str(error))
        except Exception:
            log.exception("cycle failed; it will be tried again")
        return only

    def _wait(self, scheduler: BackgroundScheduler, seconds: float) -> bool:
        """Whether the bell rang before the time was up."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            with suppress(queue.Empty):
                self._bell.get(timeout=min(left, NAP))
                while not self._bell.empty():
                    self._bell.get()
                return True
            scheduler.wakeup()  # it sleeps by the monotonic clock, and so misses a suspend or a clock step
        return False
