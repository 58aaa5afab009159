"""Step 5 of a cycle: store what was decided of a batch, with its events, in one transaction."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from monitor.errors import RefusedError
from monitor.records import Changes
from monitor.service.cycle.decide.conclude import Decided
from monitor.service.cycle.job import Job
from monitor.service.cycle.pull.sources import Pulled
from monitor.service.notify.notices import Notice
from monitor.service.notify.tell import tell
from monitor.service.ownership import config_of
from monitor.store.database import Session, refusals
from monitor.store.inputs import instruments
from monitor.store.write import write


class Written(NamedTuple):
    """What became of each instrument of a batch."""

    stored: list[Decided]
    overtaken: list[Pulled]
    """A person has changed these since they were loaded, so they must be decided again."""
    refused: list[tuple[Pulled, Exception]]
    """The database would not take their rows."""


def write_batch(job: Job, batch: Sequence[Decided]) -> Written:
    """If the database refuses a row, each half is tried on its own, until that is one instrument's trouble."""
    if not batch:
        return Written([], [], [])
    try:
        with job.database.writing() as session, refusals():
            return _write(job, session, batch)
    except RefusedError as error:
        if len(batch) == 1:
            return Written([], [], [(batch[0].pulled, error)])
    first, second = write_batch(job, batch[: len(batch) // 2]), write_batch(job, batch[len(batch) // 2 :])
    return Written(
        first.stored + second.stored, first.overtaken + second.overtaken, first.refused + second.refused
    )


def is_overtaken(changes: Changes, versions: Mapping[str, int]) -> bool:
    """Whether the instrument has been changed or forgotten since it was loaded. ``versions`` are those now stored."""
    return changes.stored is not None and versions.get(changes.stored.name) != changes.stored.version


def _write(job: Job, session: Session, batch: Sequence[Decided]) -> Written:
    versions = instruments.versions(session, [decided.changes.instrument.name for decided in batch])
    current, overtaken = [], []
    for decided in batch:
        if is_overtaken(decided.changes, versions):
            overtaken.append(decided.pulled)
        else:
            current.append(decided)
    _take_over(job, session, current)
    now = job.clock()
    written = write(session, [decided.changes for decided in current], now)
    if job.notify:
        notices = [
            Notice(changes.instrument, decided.method, decided.story)
            for changes, decided in zip(written, current, strict=True)
            if not changes.instrument.prices_only
        ]
        tell(session, job.config, now, notices, job.as_of)
    return Written(current, overtaken, [])


def _take_over(job: Job, session: Session, batch: Sequence[Decided]) -> None:
    """A config that has some instruments of one that is gone is that config, moved or renamed."""
    stored = [decided.changes.stored for decided in batch if decided.changes.stored]
    owners = {instrument.owner for instrument in stored if instrument.monitored}
    if job.config.file.path.name == "monitor.toml" and not stored:
        owners.add(None)  # schema 0003 did not say whose they were
    for owner in owners - {job.owner}:
        if not config_of(owner, job.database):
            instruments.hand_over(session, owner, job.owner)
