"""Store what a pull brought."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import structlog

from monitor.config.settings import Exclusion
from monitor.records import Instrument, Observations, Pull, Revision, number
from monitor.service.cycle.merge import merge
from monitor.store import instruments, observations
from monitor.store.database import Session


def observe(
    session: Session, instrument: Instrument, pull: Pull, exclusions: Sequence[Exclusion], now: datetime
) -> None:
    digest, last = _digest(pull.observations), instrument.last_date
    revisions = _store(session, instrument, pull) if digest != instrument.digest else []
    for exclusion in exclusions:
        revisions += _exclude(session, instrument, exclusion, pull.kind)
    if not revisions and (digest, pull.units) == (instrument.digest, instrument.units):
        return

    version, first = instrument.data_version + bool(revisions), instrument.first_return
    if revisions:
        reasons = {own.date: own.reason for own in exclusions}
        # A day that changed twice keeps its first old figures, which are the ones that results saw.
        by_date = {own.date: replace(own, reason=reasons.get(own.date)) for own in reversed(revisions)}
        observations.record_revisions(session, instrument.id, version, list(by_date.values()), now)
        structlog.get_logger().warning(
            "past data changed; stored results stay as published, and `backfill --recompute` adds corrected ones",
            instrument=instrument.name,
            days=len(by_date),
            first=str(min(by_date)),
            last=str(max(by_date)),
        )
    if revisions or first is None:
        first = observations.first_return(session, instrument.id)
    end = pull.observations.dates[-1].item()
    state = {"first_return": first, "last_date": max(end, last or end), "data_version": version}
    instruments.change(session, instrument.id, digest=digest, units=pull.units, **state)


def _store(session: Session, instrument: Instrument, pull: Pull) -> list[Revision]:
    """A pull that begins with all of the last one is compared with the store only from there on."""
    seen, last = pull.observations, instrument.last_date
    count = int((instrument.digest or "0").partition(":")[0])
    continues = 0 < count < len(seen) and _digest(seen[:count]) == instrument.digest
    start, fresh = (
        ((seen.dates[count - 1] + 1).item(), seen[count:]) if continues else (seen.dates[0].item(), seen)
    )
    stored = previous = fresh[:0]
    if last and last >= start:
        stored = observations.between(session, instrument.id, start, seen.dates[-1].item())
    if last and np.isnan(fresh.returns[0]) and not (continues and (seen.values[:count] > 0).any()):
        previous = observations.before(session, instrument.id, start, positive=pull.kind == "price")
    merged = merge(replace(pull, observations=fresh), stored, previous, np.datetime64(last) if last else None)
    observations.replace(session, instrument.id, merged.remove, merged.add)
    return merged.revisions


def _exclude(session: Session, instrument: Instrument, exclusion: Exclusion, kind: str) -> list[Revision]:
    """A pull comes with its exclusions made. This reaches a stored day that the source no longer holds."""
    day = observations.between(session, instrument.id, exclusion.date, exclusion.date)
    if not len(day) or (exclusion.drop == "return" and np.isnan(day.returns[0])):
        return []
    value, old = float(day.values[0]), number(day.returns[0])
    if exclusion.drop == "return":
        observations.replace(session, instrument.id, day.dates, replace(day, returns=np.array([np.nan])))
        return [Revision(exclusion.date, value, value, old, None)]
    observations.replace(session, instrument.id, day.dates, day[:0])
    revisions = [Revision(exclusion.date, value, None, old, None)]
    after = observations.between(session, instrument.id, exclusion.date).with_returns()[:1]
    if kind in ("price", "level") and len(after) and old is not None:
        observations.replace(session, instrument.id, after.dates, replace(after, returns=after.returns + old))
        price, before = float(after.values[0]), float(after.returns[0])
        revisions.append(Revision(after.dates[0].item(), price, price, before, before + old))
    return revisions


def _digest(seen: Observations) -> str:
    content = hashlib.sha256()
    for array in (seen.dates.view(np.int64), seen.values, seen.returns):
        content.update(np.ascontiguousarray(array).data)
    return f"{len(seen)}:{content.hexdigest()[:32]}"
