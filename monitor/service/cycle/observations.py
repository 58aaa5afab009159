"""Store what a pull brought. Observations belong to their source: those of two series are never mixed."""

import hashlib
from dataclasses import replace
from datetime import date

import numpy as np
import structlog

from monitor.config.settings import Exclusion, Watched
from monitor.records import Cause, Instrument, Observations, Origin, Pull, Revision, number
from monitor.service.cycle.comparison import Treatment, compare
from monitor.service.cycle.merge import Merge, merge
from monitor.service.cycle.rest import rest_after
from monitor.service.cycle.sources import Pulled
from monitor.service.notify.update import InstrumentUpdate
from monitor.store import instruments, observations
from monitor.store.database import Session

_EXACT = "="
"""Ends a digest if the stored observations are those of that pull, bit for bit, and none is later."""


def observe(update: InstrumentUpdate, pulled: Pulled) -> Observations | None:
    """Gives the stored observations from the pull's first return on, if they are known without reading them.

    Raises `HeldError` if the source contradicts what is stored.
    """
    session, settings, pull, old = update.session, pulled.settings, pulled.pull, update.instrument
    revisions = []
    if isinstance(pull, Pull):
        dating = pull.reading.notes.dating if pull.reading else ""
        revisions = _take(update, settings, pull, replace(pulled.origin, kind=pull.kind, dating=dating))
        update.change(rest=rest_after(settings, old.last_date, update.instrument.last_date, update.now))
    elif old.origin and old.origin.key != pulled.origin.key:
        update.change(held="the config names a new source, which has given no data yet")
    if origin := update.instrument.origin:
        for exclusion in settings.exclude:
            if excluded := _exclude(session, update.instrument, exclusion, origin.kind):
                revisions += excluded
                update.change(digest=None)  # what is stored is no longer what the last pull gave
    if revisions:
        _record(update, revisions, {own.date: own.reason for own in settings.exclude})
    if revisions or (old.last_date and isinstance(pull, Pull) and old.first_return is None):
        first, last = observations.first_return(session, old.id), observations.last_date(session, old.id)
        update.change(first_return=first, last_date=last)
    is_exact = (update.instrument.digest or "").endswith(_EXACT)
    return _from_first_return(pull.observations) if is_exact and isinstance(pull, Pull) else None


def _take(update: InstrumentUpdate, settings: Watched, pull: Pull, origin: Origin) -> list[Revision]:
    session, instrument, seen = update.session, update.instrument, pull.observations
    old, merged, known = instrument.origin or origin, None, instrument.digest or "0"
    origin = replace(origin, series=old.series, earlier=old.earlier)
    count, is_exact = int(known.partition(":")[0]), known.endswith(_EXACT)
    if instrument.last_date is None:
        observations.replace(session, instrument.id, seen.dates[:0], seen)
        update.change(first_return=next(iter(seen.dates[~np.isnan(seen.returns)][:1].tolist()), None))
        is_exact = True
    elif instrument.request or old.kind != pull.kind or _digest(seen[:count]) != known.removesuffix(_EXACT):
        treatment, merged = compare(session, instrument, settings, pull, origin)
        if treatment is Treatment.ANOTHER_SERIES:
            origin = _start_another_series(update, old, origin)
    elif count < len(seen):  # it begins with all of the last pull, so only the rest needs a look
        if is_exact and not np.isnan(seen.returns[count]):
            observations.replace(session, instrument.id, seen.dates[:0], seen[count:])
        else:
            merged = _merge_the_rest(session, instrument, pull, count)
    if merged:
        observations.replace(session, instrument.id, merged.remove, merged.add)
        is_exact = _is_stored(session, instrument, _from_first_return(seen))
    if instrument.request == "rebuild":
        update.advance(instrument.specification.to_replay(Cause.REBUILD))
    last, digest = max(seen.dates[-1].item(), instrument.last_date or date.min), _digest(seen)
    update.change(
        digest=digest + _EXACT * is_exact,
        units=pull.units,
        origin=origin,
        last_date=last,
        held=None,
        request=None,
    )
    return merged.revisions if merged else []


def _merge_the_rest(session: Session, instrument: Instrument, pull: Pull, count: int) -> Merge:
    seen = pull.observations
    start, fresh = (seen.dates[count - 1] + 1).item(), seen[count:]
    stored = previous = fresh[:0]
    if (instrument.last_date or date.min) >= start:
        stored = observations.between(session, instrument.id, start, seen.dates[-1].item())
    if np.isnan(fresh.returns[0]) and not (seen.values[:count] > 0).any():
        previous = observations.before(session, instrument.id, start, positive=pull.kind == "price")
    return merge(replace(pull, observations=fresh), stored, previous, instrument.last_date)


def _from_first_return(seen: Observations) -> Observations:
    """A pull's first price has no return in it, though it may have one in the store."""
    return seen[1:] if np.isnan(seen.returns[0]) else seen


def _is_stored(session: Session, instrument: Instrument, seen: Observations) -> bool:
    if not len(seen):
        return False
    stored = observations.between(session, instrument.id, seen.dates[0].item())
    return all(np.array_equal(ours, vars(seen)[name], equal_nan=True) for name, ours in vars(stored).items())


def _start_another_series(update: InstrumentUpdate, old: Origin, new: Origin) -> Origin:
    """It gets a record of its own, so that no backtest sets one series' VaR against another's returns."""
    instruments.keep_units(update.session, update.instrument)
    update.log("replace", "the observations", "the config names another series")
    series = old.earlier.get(new.key, new.key)
    return replace(new, series=series, earlier={**old.earlier, old.key: old.series})


def _record(update: InstrumentUpdate, revisions: list[Revision], reasons: dict[date, str]) -> None:
    # A day that changed twice keeps its first old figures, which are the ones that results saw.
    by_date = {own.date: replace(own, reason=reasons.get(own.date)) for own in reversed(revisions)}
    instrument = update.instrument
    observations.record_revisions(
        update.session, instrument.id, instrument.data_version + 1, list(by_date.values()), update.now
    )
    update.change(data_version=instrument.data_version + 1)
    update.advance(instrument.specification.to_replay(Cause.DATA))
    structlog.get_logger().warning(
        "past data changed; its windows are tested again, and what was published is kept",
        instrument=instrument.name,
        days=len(by_date),
        first=str(min(by_date)),
        last=str(max(by_date)),
    )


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
    later = observations.between(session, instrument.id, exclusion.date)
    after = (later[later.values > 0] if kind == "price" else later)[:1]  # the day whose return began with it
    if kind in ("price", "level") and len(after.with_returns()) and old is not None:
        observations.replace(session, instrument.id, after.dates, replace(after, returns=after.returns + old))
        price, before = float(after.values[0]), float(after.returns[0])
        revisions.append(Revision(after.dates[0].item(), price, price, before, before + old))
    return revisions


def _digest(seen: Observations) -> str:
    content = hashlib.sha256(seen.dates.tobytes() + seen.values.tobytes() + seen.returns.tobytes())
    return f"{len(seen)}:{content.hexdigest()[:32]}"
