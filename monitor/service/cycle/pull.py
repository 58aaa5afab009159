"""Step 1: pull each source and store what it brought, a batch of instruments at a time."""

from collections.abc import Iterable, Iterator
from itertools import islice

from monitor.service.analysis.workers import Stopped
from monitor.service.cycle.batch import Batch
from monitor.service.cycle.job import Job, Outcome
from monitor.service.cycle.observations import observe
from monitor.service.cycle.sources import Pulled, pull_instruments, pull_portfolios
from monitor.service.specification import specify
from monitor.store import instruments

BATCH = 250  # instruments in memory at a time


def pull(job: Job, outcome: Outcome) -> Iterator[Batch]:
    """Portfolios come last, since they are built from what the others have stored."""
    with job.database.reading() as session:
        known = instruments.by_entry(session)
    for pulls in (pull_instruments(job, known), pull_portfolios(job)):
        while (batch := _store(Batch(job, outcome), islice(pulls, BATCH))).settings:
            outcome.names |= batch.settings.keys()
            yield batch


def _store(batch: Batch, pulls: Iterable[Pulled]) -> Batch:
    job, usable, traits = batch.job, {}, {}
    for settings, entry, pulled in pulls:
        if job.stopping():
            raise Stopped
        batch.settings[settings.name] = settings
        traits[settings.name] = {
            "entry": entry,
            "tags": list(settings.tags),
            "manual": settings.var.switch == "manual",
        }
        if isinstance(pulled, Exception):
            batch.note_problem(settings.name, pulled)
            batch.outcome.failed_entries.add(entry)
        elif pulled:
            usable[settings.name] = pulled
    if batch.settings:
        with job.database.writing() as session:
            wanted = {name: specify(settings.method) for name, settings in batch.settings.items()}
            instruments.register(session, wanted, traits, job.clock())
            for name, instrument in instruments.load(session, usable).items():
                with batch.isolated(name, stops=False), session.begin_nested():
                    observe(session, instrument, usable[name], batch.settings[name].exclude, job.clock())
    return batch
