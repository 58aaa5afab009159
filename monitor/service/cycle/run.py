"""One cycle: pull, test, judge, record, deliver.

The database is the state. A first run, a daily run and a catch-up are all this one path, and any of
them can be stopped or repeated.
"""

import socket
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import partial

import structlog

from monitor.alerts.channels.webhook import request
from monitor.config.load import has_changed
from monitor.config.settings import Config
from monitor.errors import MonitorError, SendError, StoreError
from monitor.service.analysis.dask_cluster import cluster
from monitor.service.analysis.fitting_process import fitting_process
from monitor.service.analysis.workers import Pool, Stopped, threads
from monitor.service.connect import prepare
from monitor.service.cycle.batch import Batch
from monitor.service.cycle.conclude import conclude, retire_the_rest
from monitor.service.cycle.job import Job, Outcome, Outdated
from monitor.service.cycle.pull import pull
from monitor.service.cycle.steps import judge_and_record
from monitor.service.cycle.test import Tested, test
from monitor.service.notify.audience import notice_restore
from monitor.service.notify.market import announce_market_events
from monitor.store import cycles, instruments
from monitor.store.locks import try_lock

LOCK_PATIENCE = 600
LARGE_BOOK = 2000  # instruments

log = structlog.get_logger()


def run_cycle(job: Job) -> Outcome:
    """Steps 1 to 4. A result, the alerts that it changes and their events commit in one transaction."""
    prepare(job.database)
    with _alone(job), _logged(job) as outcome, _pool(job) as pool, closing(pull(job, outcome)) as batches:
        notice_restore(job.database, job.clock())
        for batch, chunks in _tested(batches, pool):
            for tested in chunks:
                outcome.results += batch.write(partial(judge_and_record, batch, tested, pool))
            batch.write(partial(conclude, batch))
        retire_the_rest(job, outcome)
        if job.notify:
            with job.database.writing() as session:
                announce_market_events(session, job.config, job.owner, job.clock())
    return outcome


def _tested(batches: Iterator[Batch], pool: Pool) -> Iterator[tuple[Batch, Iterator[dict[str, Tested]]]]:
    """While a fitting process works on one batch, the next is pulled."""
    batch = next(batches, None)
    while batch:
        chunks = test(batch, pool)
        following = next(batches, None) if pool.process else None
        yield batch, chunks
        batch = following or next(batches, None)


def run_once(job: Job) -> Outcome:
    """A cycle, and then step 5. The daemon leaves that step to threads that run beside its cycles."""
    outcome = run_cycle(job)
    if job.notify:
        outcome.undelivered = job.sender.deliver_all(job.config.channels)
        if job.only is None:
            heartbeat(job.config, outcome)
    return outcome


def heartbeat(config: Config, outcome: Outcome) -> None:
    if config.heartbeat and outcome.state != "failed":
        try:
            request("GET", config.heartbeat.url.get_secret_value(), timeout=10)
        except SendError as error:
            log.warning("the heartbeat failed", cause=str(error))


@contextmanager
def _alone(job: Job) -> Iterator[None]:
    for attempt in range(4 * LOCK_PATIENCE):
        with try_lock(job.database, "cycle") as lease:
            if lease:
                yield
                return
        if attempt == 0:
            log.info("another cycle is running on this database; waiting for it")
        if job.stopping():
            raise Stopped
        time.sleep(0.25)
    raise StoreError(
        f"database {job.database.label}: another process is still in a cycle; wait for it, or stop it"
    )


@contextmanager
def _logged(job: Job) -> Iterator[Outcome]:
    outcome, started = Outcome(), time.monotonic()
    kind = "backfill" if not job.notify else "run" if job.only is None else "retry"
    with job.database.writing() as session:
        file = job.config.file
        if (
            job.reloads
            and cycles.last_digest(session, job.owner) not in (None, file.digest)
            and has_changed(file)
        ):
            raise Outdated
        cycle_id = cycles.begin(session, kind, socket.gethostname(), job.owner, file.digest, job.clock())

    def end(state: str, error: str | None = None) -> None:
        counts = {
            "instruments": outcome.instruments,
            "results": outcome.results,
            "problems": len(outcome.problems),
        }
        with job.database.writing() as session:
            cycles.end(session, cycle_id, state, job.clock(), error=error, **counts)

    try:
        yield outcome
    except Exception as error:
        with suppress(StoreError):  # then the next cycle marks this one as interrupted
            cause = str(error) if isinstance(error, MonitorError) else f"unexpected {type(error).__name__}"
            end(*(("stopped",) if isinstance(error, Stopped) else ("failed", cause)))
        raise
    end(outcome.state)
    counts = {
        "instruments": outcome.instruments,
        "new_results": outcome.results,
        "problems": len(outcome.problems),
    }
    log.info("cycle done", **counts, seconds=round(time.monotonic() - started, 1))


@contextmanager
def _pool(job: Job) -> Iterator[Pool]:
    if job.scheduler:
        with cluster(job.scheduler) as pool:
            yield pool
    else:
        with job.database.reading() as session:
            is_large = job.workers > 1 and len(instruments.last_dates(session, job.owner)) >= LARGE_BOOK
        with threads(job.workers) as executor, fitting_process() if is_large else nullcontext() as process:
            yield Pool(executor, job.workers, process)
