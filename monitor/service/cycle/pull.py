"""Step 1: pull each source and store what it brought, a batch of instruments at a time."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

import structlog

from monitor.service.analysis.workers import Stopped, threads
from monitor.service.cycle.batch import Batch
from monitor.service.cycle.job import Job, Outcome
from monitor.service.cycle.observations import observe
from monitor.service.cycle.register import apply_settings, conflict, create, put_in_force, take_over
from monitor.service.cycle.reported.observe import observe_reported
from monitor.service.cycle.reported.pull import PulledReport, ReportedSources
from monitor.service.cycle.sources import Pulled, pull_instruments, pull_portfolios
from monitor.store import instruments
from monitor.store.instruments import Known

BATCH = 250  # instruments in memory at a time


def pull(job: Job, outcome: Outcome) -> Iterator[Batch]:
    """Portfolios come last, since they are built from what the others have stored."""
    with job.database.reading() as session:
        known = instruments.known(session)
    with threads(1) as executor:
        sources = ReportedSources(job, executor)
        for pulls in (pull_instruments(job, known), pull_portfolios(job)):
            while chosen := _take(job, outcome, known, pulls):
                reports = {name: sources.pull(own.settings) for name, own in chosen.items()}
                yield _store(Batch(job, outcome), chosen, reports, known)
    if left := sum(job.is_before(known[name].last_date) for name in outcome.names & known.keys()):
        structlog.get_logger().warning(
            "instruments with data after --as-of are left as they are", instruments=left
        )


def _take(
    job: Job, outcome: Outcome, known: Mapping[str, Known], pulls: Iterable[Pulled]
) -> dict[str, Pulled]:
    def is_ours(pulled: Pulled) -> bool:
        if job.stopping():
            raise Stopped
        outcome.names.add(name := pulled.settings.name)
        if name in known and (problem := conflict(job, pulled, known[name])):
            outcome.problems[name] = problem
            structlog.get_logger().error("no current verdict", instrument=name, cause=problem)
            return False
        return name not in known or not job.is_before(known[name].last_date)

    return {pulled.settings.name: pulled for pulled in islice(filter(is_ours, pulls), BATCH)}


def _store(
    batch: Batch,
    pulls: dict[str, Pulled],
    reports: Mapping[str, list[PulledReport]],
    known: Mapping[str, Known],
) -> Batch:
    job = batch.job
    with job.database.writing() as session:
        take_over(job, session, known, pulls)
        updates = batch.updates(session, pulls)
        if new := [name for name in pulls if name not in updates]:
            for name in new:
                create(job, session, pulls[name])
            updates |= batch.updates(session, new)
        for name, pulled in pulls.items():
            update = updates[name]
            apply_settings(job, update, pulled)
            if isinstance(pulled.pull, Exception):
                batch.note_problem(name, pulled.pull)
                batch.outcome.failed_entries.add(pulled.entry)
            with batch.isolated(name, stops=False), update.savepoint():
                observe(update, pulled)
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
    return batch
