"""Run cycles on the schedule until told to stop."""

import queue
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
            while not self._stopping:
                self._cycle()
                if not self._stopping:
                    log.info(
                        "waiting",
                        next_cycle=scheduler.get_job(job.id).next_run_time.isoformat(" ", "seconds"),
                    )
                    self._wait(scheduler)
        finally:
            scheduler.shutdown()
        log.info("stopped")

    def _cycle(self) -> None:
        try:
            self._after_cycle(run_cycle(self._work))
        except Stopped:
            pass
        except MonitorError as error:
            log.error("cycle failed; the next one will catch up", cause=str(error))
        except Exception:
            log.exception("cycle failed; the next one will catch up")

    def _wait(self, scheduler: BackgroundScheduler) -> None:
        while True:
            with suppress(queue.Empty):
                self._bell.get(timeout=NAP)
                break
            scheduler.wakeup()  # it sleeps by the monotonic clock, and so misses a suspend or a clock step
        while not self._bell.empty():
            self._bell.get()
