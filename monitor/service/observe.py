"""Store what a pull brought."""

import hashlib
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import structlog

from monitor.errors import InputError
from monitor.records import Instrument, Observations, Pull
from monitor.service.merge import merge
from monitor.store import instruments, observations
from monitor.store.database import Session


def until(pull: Pull, last: date) -> Pull:
    seen = pull.observations
    if seen.dates[0] > np.datetime64(last):
        raise InputError(f"the series is empty up to {last}: it begins on {seen.dates[0]}")
    return replace(pull, observations=seen[: np.searchsorted(seen.dates, np.datetime64(last), side="right")])


def observe(session: Session, instrument: Instrument, pull: Pull, now: datetime) -> None:
    """A pull that begins with all of the last one is compared with the store only from there on."""
    seen, digest = pull.observations, _digest(pull.observations)
    if digest == instrument.digest and pull.units == instrument.units:
        return
    count = int((instrument.digest or "0").partition(":")[0])
    if 0 < count < len(seen) and _digest(seen[:count]) == instrument.digest:
        start, fresh = (seen.dates[count - 1] + 1).item(), seen[count:]
    else:
        start, fresh = seen.dates[0].item(), seen
    end, last = seen.dates[-1].item(), instrument.last_date
    nothing = fresh[:0]
    stored = observations.between(session, instrument.id, start, end) if last and last >= start else nothing
    previous = (
        observations.before(session, instrument.id, start) if last and np.isnan(fresh.returns[0]) else nothing
    )
    merged = merge(replace(pull, observations=fresh), stored, previous, np.datetime64(last) if last else None)

    observations.replace(session, instrument.id, merged.remove, merged.add)
    version, first = instrument.data_version + bool(merged.revisions), instrument.first_return
    if merged.revisions:
        observations.record_revisions(session, instrument.id, version, merged.revisions, now)
        days = sorted(revision.date.isoformat() for revision in merged.revisions)
        structlog.get_logger().warning(
            "past data changed; stored results stay as published",
            instrument=instrument.name,
            days=len(days),
            first=days[0],
            last=days[-1],
        )
    if merged.revisions or first is None:
        first = observations.first_return(session, instrument.id)
    state = {"first_return": first, "last_date": max(end, last or end), "data_version": version}
    instruments.change(session, instrument.id, digest=digest, units=pull.units, **state)


def _digest(seen: Observations) -> str:
    content = hashlib.sha256()
    for array in (seen.dates.view(np.int64), seen.values, seen.returns):
        content.update(np.ascontiguousarray(array).data)
    return f"{len(seen)}:{content.hexdigest()[:32]}"
