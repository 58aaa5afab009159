"""Check the limits of a config's instruments, a batch to a transaction."""

from datetime import date

from monitor.service.analysis.workers import Stopped
from monitor.service.cycle.job import Job
from monitor.service.cycle.pull.batches import MOST_INSTRUMENTS
from monitor.service.limits.check import check_limits
from monitor.store.inputs import instruments
from monitor.store.record import closings

_MOST_NEW = 10  # instruments with a limit that has no record yet, and so is checked over all their history


def check_all_limits(job: Job) -> None:
    with job.database.reading() as session:
        names = instruments.with_limits(session, job.owner)
        complete = closings.last_completed(session, job.owner) if names else None
    while names:
        if job.stopping():
            raise Stopped
        with job.database.writing() as session:
            loaded = instruments.load(session, names[:MOST_INSTRUMENTS])
            batch, new = [], 0
            for _ in names[:MOST_INSTRUMENTS]:
                if new == _MOST_NEW:
                    break
                if instrument := loaded.get(names.pop(0)):
                    batch.append(instrument)
                    new += len({limit.name for limit in instrument.limits}) > len(instrument.limit_uses)
            check_limits(
                session,
                job.config,
                batch,
                job.clock(),
                job.as_of,
                job.notify,
                complete.date if complete else date.max,
            )
