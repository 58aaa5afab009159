"""One cycle: pull, test, judge, record, deliver.

The database is the state. A first run, a daily run and a catch-up are all this one path, and any of
them can be stopped or repeated.
"""

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice

import structlog

from monitor.alerts.channels.webhook import request
from monitor.config.settings import Config
from monitor.errors import MonitorError, SendError, StoreError
from monitor.service.analysis.dask_cluster import cluster
from monitor.service.analysis.workers import Pool, Stopped, threads
from monitor.service.connect import prepare
from monitor.service.cycle.batch import Batch
from monitor.service.cycle.conclude import farewell
from monitor.service.cycle.job import Outcome, Work
from monitor.service.cycle.pull import pull_instruments, pull_portfolios
from monitor.service.notify.delivery import Post
from monitor.service.notify.events import Notices
from monitor.store import cycles, instruments, outbox
from monitor.store.locks import try_lock

BATCH = 250  # instruments in memory at a time
LOCK_PATIENCE = 600

log = structlog.get_logger()


def run_once(work: Work) -> Outcome:
    """A cycle, and then its deliveries. The daemon leaves those to threads that run beside its cycles."""
    outcome = run_cycle(work)
    if work.notify:
        outcome.undelivered = Post(work.database, work.clock, work.stopping).deliver_all(work.config.channels)
        heartbeat(work.config, outcome)
    return outcome


def run_cycle(work: Work) -> Outcome:
    prepare(work.database)
    with _alone(work), _recorded(work) as outcome, _pool(work) as pool:
        with work.database.reading() as session:
            known = instruments.by_entry(session)
        gone = {name for names in known.values() for name in names}
        for pulls in (pull_instruments(work, known), pull_portfolios(work)):
            while batch := Batch.observing(work, outcome, islice(pulls, BATCH)):
                for chunk, tested in batch.test(pool):
                    batch.judge_and_record(chunk, tested)
                batch.conclude()
                gone -= batch.settings.keys()
        if work.notify and work.only is None:
            _retire(work, gone)
    return outcome


def heartbeat(config: Config, outcome: Outcome) -> None:
    if config.heartbeat and outcome.state != "failed":
        try:
            request("GET", config.heartbeat.url.get_secret_value(), timeout=10)
        except SendError as error:
            log.warning("the heartbeat failed", cause=str(error))


@contextmanager
def _alone(work: Work) -> Iterator[None]:
    for attempt in range(4 * LOCK_PATIENCE):
        with try_lock(work.database, "cycle") as lease:
            if lease:
                yield
                return
        if attempt == 0:
            log.info("another cycle is running on this database; waiting for it")
        if work.stopping():
            raise Stopped
        time.sleep(0.25)
    raise StoreError(
        f"database {work.database.label}: another process is still in a cycle; wait for it, or stop it"
    )


@contextmanager
def _recorded(work: Work) -> Iterator[Outcome]:
    outcome, started = Outcome(), time.monotonic()
    kind = "backfill" if not work.notify else "run" if work.only is None else "retry"
    with work.database.writing() as session:
        cycle_id = cycles.begin(session, kind, socket.gethostname(), work.clock())

    def end(state: str, error: str | None = None) -> None:
        counts = {
            "instruments": outcome.instruments,
            "results": outcome.results,
            "problems": len(outcome.problems),
        }
        with work.database.writing() as session:
            cycles.end(session, cycle_id, state, work.clock(), error=error, **counts)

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
def _pool(work: Work) -> Iterator[Pool]:
    if work.scheduler:
        with cluster(work.scheduler) as pool:
            yield pool
    else:
        with threads(work.workers) as executor:
            yield Pool(executor, work.workers)


def _retire(work: Work, names: set[str]) -> None:
    """An instrument that has left the config leaves `status`, and its record stays. So does a channel's."""
    with work.database.writing() as session:
        outbox.abandon_others(session, [channel.name for channel in work.config.channels])
        for instrument in instruments.load(session, names).values():
            farewell(Notices(session, instrument, work.config, work.clock()), work.today)
            instruments.change(session, instrument.id, monitored=False)
