"""One cycle: pull, load, fit, decide, write, deliver.

The database is the state. A first run, a daily run and a catch-up are all this one path, and any of
them can be stopped or repeated.
"""

import socket
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext, suppress

import structlog

from monitor.alerts.channels.webhook import request
from monitor.config.load import has_changed
from monitor.config.nesting import in_waves
from monitor.config.settings import Config
from monitor.errors import MonitorError, SendError, StoreError
from monitor.service.analysis.dask_cluster import cluster
from monitor.service.analysis.fitting_process import fitting_process
from monitor.service.analysis.lateness import calendar_warnings
from monitor.service.analysis.workers import Pool, Stopped, threads
from monitor.service.connect import prepare
from monitor.service.cycle.batch import Road
from monitor.service.cycle.closing.days import close_days
from monitor.service.cycle.closing.limits import check_all_limits
from monitor.service.cycle.closing.mornings import send_mornings
from monitor.service.cycle.config_trail import log_config_changes
from monitor.service.cycle.job import Job, Outcome, Outdated
from monitor.service.cycle.pull.batches import in_batches
from monitor.service.cycle.pull.portfolios import pull_portfolios
from monitor.service.cycle.pull.reported import ReportedSources
from monitor.service.cycle.pull.sources import pull_instruments
from monitor.service.notify.audience import notice_restore
from monitor.service.notify.market import tell_of_market_events
from monitor.service.notify.retirement import retire
from monitor.service.readiness import awaited
from monitor.store.audit import cycles
from monitor.store.engine.locks import try_lock
from monitor.store.inputs import instruments
from monitor.store.inputs.instruments import Known
from monitor.store.messages import heard, outbox
from monitor.store.record import alerts

LOCK_PATIENCE = 600
LARGE_BOOK = 2000  # instruments

log = structlog.get_logger()


def run_cycle(job: Job) -> Outcome:
    """All steps but the delivery. A result, the state that it changes and its events commit in one transaction."""
    prepare(job.database)
    with _alone(job), _logged(job) as outcome:
        notice_restore(job.database, job.clock())
        _warn_of_calendars(job)
        with job.database.reading() as session:
            known = instruments.known(session)
        with _pool(job, known) as pool, threads(1) as reader, closing(pull_instruments(job, known)) as pulls:
            road, reports = Road(job, pool, outcome), ReportedSources(job, reader)
            road.take(in_batches(job, outcome, pulls, known, reports))
            # Portfolios come last, since they are built from what the others have stored.
            for wave in in_waves(job.config.portfolios):
                road.take(in_batches(job, outcome, pull_portfolios(job, wave), known, reports))
        if left := sum(job.is_before(known[name].last_date) for name in outcome.names & known.keys()):
            log.warning("instruments with data after --as-of are left as they are", instruments=left)
        if job.notify:
            _retire(job, outcome)
        check_all_limits(job)
        if job.notify:
            _tell_of_the_book(job)
    return outcome


def _warn_of_calendars(job: Job) -> None:
    """Log the calendars that are running out, in the first cycle of each day."""
    today = job.clock().date()
    if not (warnings := calendar_warnings(job.config, today)):
        return
    with job.database.reading() as session:
        previous = cycles.last_ended(session, [entry.key for entry in job.config.instruments[:100]])
    if previous is None or previous["started_at"].date() != today:
        for warning in warnings:
            log.warning(warning)


def _retire(job: Job, outcome: Outcome) -> None:
    """Retire the instruments and channels that have left this config. A cycle over some entries cannot tell which."""
    if job.only is not None:
        return
    with job.database.writing() as session:
        outbox.abandon_others(session, [channel.name for channel in job.config.channels], job.owner)
        gone = {
            name
            for name, last_date in instruments.last_dates(session, job.owner).items()
            if name not in outcome.names and not job.is_before(last_date)
        }
        gone |= alerts.left_firing(session) | heard.of_the_unmonitored(session, job.owner)
        if gone:
            retire(session, job.config, job.clock(), job.occasion().today, gone)


def _tell_of_the_book(job: Job) -> None:
    """Market events, days that are complete or restated, and the morning message."""
    config, now = job.config, job.clock()
    with job.database.writing() as session:
        tell_of_market_events(session, config, job.owner, now, job.as_of)
        book = awaited(session, config, job.owner)
        close_days(session, config, job.owner, book, now)
        send_mornings(session, job, book, now)


def run_once(job: Job) -> Outcome:
    """A cycle, and then the delivery. The daemon leaves that to threads that run beside its cycles."""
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
        if job.notify:  # a backfill does not read the channels' addresses
            log_config_changes(session, job.config, job.owner, cycle_id, job.clock())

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
def _pool(job: Job, known: Mapping[str, Known]) -> Iterator[Pool]:
    if job.scheduler:
        with cluster(job.scheduler) as pool:
            yield pool
    else:
        is_large = (
            job.workers > 1 and sum(stored.owner == job.owner for stored in known.values()) >= LARGE_BOOK
        )
        with threads(job.workers) as executor, fitting_process() if is_large else nullcontext() as process:
            yield Pool(executor, job.workers, process)
