"""Gather pulled instruments into batches that fit in memory."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from monitor.config.load import load_config
from monitor.errors import ConfigError
from monitor.service.analysis.workers import Stopped
from monitor.service.cycle.job import Job, Outcome
from monitor.service.cycle.pull.reported import ReportedSources
from monitor.service.cycle.pull.sources import Pulled
from monitor.service.ownership import config_of
from monitor.store.inputs.instruments import Known

MOST_INSTRUMENTS = (
    250  # two batches are under way at a time; larger ones need more memory, and are no quicker
)
_MOST_OBSERVATIONS = 600_000


def in_batches(
    job: Job, outcome: Outcome, pulls: Iterable[Pulled], known: Mapping[str, Known], reports: ReportedSources
) -> Iterator[list[Pulled]]:
    """The pulls that this cycle may store, each with the figures of its reported VaRs."""
    batch: list[Pulled] = []
    observations = 0
    for pulled in pulls:
        if job.stopping():
            raise Stopped
        name = pulled.settings.name
        outcome.names.add(name)
        stored = known.get(name)
        if stored and (problem := _conflict(job, pulled, stored)):
            outcome.note_problem(name, problem)
        elif not (stored and job.is_before(stored.last_date)):
            batch.append(pulled._replace(reports=reports.pull(pulled.settings, stored), known=stored))
            observations += pulled.size
        if len(batch) == MOST_INSTRUMENTS or observations >= _MOST_OBSERVATIONS:
            yield batch
            batch = []
            observations = 0
    if batch:
        yield batch


def _conflict(job: Job, pulled: Pulled, stored: Known) -> str | None:
    """Two configs cannot give one name to two series. With the same source, the last to run has it."""
    if stored.owner == job.owner or not stored.origin or stored.origin.key == pulled.origin.key:
        return None
    if other := config_of(stored.owner, job.database):
        with suppress(ConfigError):
            theirs = load_config(other, pulling=False, sending=False)
            keys = [
                *(entry.key for entry in theirs.instruments),
                *(entry.name for entry in theirs.portfolios),
            ]
            if keys and stored.entry not in keys:
                return None
        return f"{other} monitors another source under this name, in the same database; rename one of them"
    return None
