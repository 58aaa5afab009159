"""The one way in which what is decided of instruments reaches the database."""

from collections.abc import Sequence
from datetime import datetime

from monitor.records import Changes
from monitor.store.audit import trail
from monitor.store.database import Session
from monitor.store.inputs import instruments, observations, reported, snapshots, specifications
from monitor.store.record import (
    alerts,
    editions,
    exceptions,
    limit_uses,
    publications,
    restatements,
    switches,
    valuations,
)


def write(session: Session, batch: Sequence[Changes], now: datetime) -> list[Changes]:
    """Store the changes of a batch of instruments, with a fixed number of statements for each table.

    Gives them back with the ids and versions that they now have. Those passed in are left as they were, so that
    they can be written again if the transaction is rolled back.
    """
    batch = [changes.copy() for changes in batch]
    instruments.write(session, batch)
    specifications.write(session, batch, now)
    observations.write(session, batch, now)
    reported.write(session, batch, now)
    snapshots.write(session, batch, now)
    editions.write(session, batch, now)
    valuations.write(session, batch)
    publications.write(session, batch, now)
    alerts.write(session, batch)
    switches.write(session, batch)
    exceptions.write(session, batch)
    limit_uses.write(session, batch, now)
    restatements.write(session, batch, now)
    trail.write(session, [(changes.instrument.name, line) for changes in batch for line in changes.trail])
    return batch
