"""One cycle: pull, test, judge, record, deliver.

The database is the state. A first run, a daily run and a catch-up are all this one path, and any of
them can be stopped or repeated.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

import structlog

from monitor.errors import StoreError
from monitor.service.announce import farewell
from monitor.service.batch import Batch
from monitor.service.cluster import cluster
from monitor.service.deliver import deliver
from monitor.service.notices import Notices
from monitor.service.opening import prepare
from monitor.service.pulling import pull_instruments, pull_portfolios
from monitor.service.work import Outcome, Work
from monitor.service.workers import Pool, Stopped, threads
from monitor.store import instruments

BATCH = 250  # instruments in memory at a time
LOCK_PATIENCE = 600

log = structlog.get_logger()


def run_cycle(work: Work) -> Outcome:
    outcome, started, seen = Outcome(), time.monotonic(), set[str]()
    prepare(work.database)
    with _alone(work), _pool(work) as pool:
        with work.database.reading() as session:
            known = instruments.by_entry(session)
        for pulls in (pull_instruments(work, known), pull_portfolios(work)):
            while batch := Batch.observing(work, outcome, islice(pulls, BATCH)):
                for chunk, tested in batch.test(pool):
                    batch.judge_and_record(chunk, tested)
                batch.conclude()
                seen.update(batch.settings)
        if work.only is None:
            _retire(work, {name for names in known.values() for name in names} - seen)
        if work.notify:
            outcome.undelivered = deliver(work.database, work.config.channels, work.clock, work.stopping)
    log.info(
        "cycle done",
        instruments=outcome.instruments,
        new_results=outcome.results,
        problems=len(outcome.problems),
        seconds=round(time.monotonic() - started, 1),
    )
    return outcome


@contextmanager
def _alone(work: Work) -> Iterator[None]:
    for attempt in range(4 * LOCK_PATIENCE):
        with work.database.cycle_lock() as held:
            if held:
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
def _pool(work: Work) -> Iterator[Pool]:
    if work.scheduler:
        with cluster(work.scheduler) as pool:
            yield pool
    else:
        with threads(work.workers) as executor:
            yield Pool(executor, work.workers)


def _retire(work: Work, names: set[str]) -> None:
    """An instrument that has left the config leaves `status`, and its record stays."""
    if names and work.notify:
        with work.database.writing() as session:
            for instrument in instruments.load(session, names).values():
                farewell(Notices(session, instrument, work.config.channels, work.clock()), work.today)
                instruments.change(session, instrument.id, monitored=False)
