"""Step 1: pull each source and store what it brought, a batch of instruments at a time."""

from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial

import structlog

from monitor.records import Pull
from monitor.service.analysis.workers import Stopped, threads
from monitor.service.cycle.batch import Batch, TrailWatch
from monitor.service.cycle.job import Job, Outcome
from monitor.service.cycle.observations import observe
from monitor.service.cycle.register import apply_settings, conflict, create, put_in_force, take_over
from monitor.service.cycle.reported.observe import observe_reported
from monitor.service.cycle.reported.pull import PulledReport, ReportedSources
from monitor.service.cycle.sources import Pulled, pull_instruments, pull_portfolios
from monitor.store import instruments
from monitor.store.database import Session
from monitor.store.instruments import Known

BATCH = 1000  # instruments in memory at a time
_MOST_OBSERVATIONS = 600_000


def pull(job: Job, outcome: Outcome) -> Generator[Batch, None, None]:
    """Portfolios come last, since they are built from what the others have stored."""
    with job.database.reading() as session:
        known = instruments.known(session)
    with threads(1) as executor, closing(pull_instruments(job, known)) as from_sources:
        sources, watch = ReportedSources(job, executor), TrailWatch()
        for pulls in (from_sources, pull_portfolios(job)):
            while chosen := _take(filter(partial(_is_ours, job, outcome, known), pulls)):
                reports = {name: sources.pull(own.settings) for name, own in chosen.items()}
                batch = Batch(job, outcome, watch)
                batch.write(partial(_store, batch, chosen, reports, known))
                yield batch
    if left := sum(job.is_before(known[name].last_date) for name in outcome.names & known.keys()):
        structlog.get_logger().warning(
            "instruments with data after --as-of are left as they are", instruments=left
        )


def _take(pulls: Iterator[Pulled]) -> dict[str, Pulled]:
    chosen, observations = {}, 0
    for pulled in pulls:
        chosen[pulled.settings.name] = pulled
        observations += len(pulled.pull.observations) if isinstance(pulled.pull, Pull) else 0
        if len(chosen) == BATCH or observations >= _MOST_OBSERVATIONS:
            break
    return chosen


def _is_ours(job: Job, outcome: Outcome, known: Mapping[str, Known], pulled: Pulled) -> bool:
    if job.stopping():
        raise Stopped
    outcome.names.add(name := pulled.settings.name)
    if name in known and (problem := conflict(job, pulled, known[name])):
        outcome.problems[name] = problem
        structlog.get_logger().error("no current verdict", instrument=name, cause=problem)
        return False
    return name not in known or not job.is_before(known[name].last_date)


def _store(
    batch: Batch,
    pulls: dict[str, Pulled],
    reports: Mapping[str, list[PulledReport]],
    known: Mapping[str, Known],
    session: Session,
) -> None:
    job = batch.job
    batch.recent.clear()
    take_over(job, session, known, pulls)
    updates = batch.updates(session, pulls)
    if new := {name: own for name, own in pulls.items() if name not in updates}:
        create(job, session, new)
        updates |= batch.updates(session, new)
    for name, pulled in pulls.items():
        update = updates[name]
        apply_settings(job, update, pulled)
        if isinstance(pulled.pull, Exception):
            batch.note_problem(name, pulled.pull)
            batch.outcome.failed_entries.add(pulled.entry)
        with batch.isolated(name, stops=False), update.savepoint():
            if recent := observe(update, pulled):
                batch.recent[name] = recent
        if name in batch.held:
            observe(update, pulled._replace(pull=None))  # the config's exclusions still apply
            update.change(held=batch.outcome.problems[name])
        if reports[name] or update.instrument.reported:
            with batch.isolated(name, stops=False), update.savepoint():
                observe_reported(update, pulled.settings, reports[name])
        for _, values in reports[name]:
            if isinstance(values, Exception) and name not in batch.outcome.problems:
                batch.note_problem(name, values)
                batch.outcome.failed_entries.add(pulled.entry)
        if not job.notify:
            update.advance(replace(update.instrument.specification, live=False))
        batch.settings[name] = put_in_force(update, pulled.settings)
