"""Store what the sources of an instrument's reported VaRs brought."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.config.settings import Watched
from monitor.errors import MonitorError
from monitor.feeds.feed import Feed
from monitor.records import Reported, ReportedValues
from monitor.redact import redact
from monitor.service.cycle.reported.judge import end_watch
from monitor.service.cycle.reported.pull import PulledReport
from monitor.service.notify.update import InstrumentUpdate
from monitor.store import reported


def observe_reported(update: InstrumentUpdate, watched: Watched, pulls: Sequence[PulledReport]) -> None:
    """One that has left the config is no longer watched. Its values stay."""
    known, current = {own.terms.name: own for own in update.instrument.reported}, []
    for settings, values in pulls:
        terms = watched.terms_of(settings, update.instrument.units)
        problem = redact(str(values)) if isinstance(values, MonitorError) else None
        own = known.pop(settings.name, None) or Reported(terms)
        told = {
            "model": terms.model,
            "description": settings.description,
            "level": terms.level,
            "problem": problem,
        }
        own = replace(own, terms=terms, status=own.status | told | {"is_scaled": settings.scale is not None})
        if isinstance(values, ReportedValues):
            assert isinstance(settings.source, Feed)
            own = _take(update, own, values, settings.source.origin.key)
        current.append(own)
    for own in known.values():
        end_watch(update, own.terms.model)
    update.change(reported=tuple(current))


def _take(update: InstrumentUpdate, own: Reported, new: ReportedValues, origin: str) -> Reported:
    digest = hashlib.sha256(b"".join(part.tobytes() for part in (new.dates, new.var, new.es))).hexdigest()[
        :16
    ]
    if (digest, origin) == (own.digest, own.origin):
        return own
    old = reported.read(update.session, update.instrument.id, own.terms.model)
    _, in_new, in_old = np.intersect1d(new.dates, old.dates, assume_unique=True, return_indices=True)
    same = np.zeros(len(new), bool)
    same[in_new] = (new.var[in_new] == old.var[in_old]) & np.isclose(
        new.es[in_new], old.es[in_old], 0, 0, True
    )
    gone = ~np.isin(old.dates, new.dates)
    # A source may hold only its newest days, or a few that it corrects. Another series speaks for every day.
    if origin == own.origin or np.sum(new.var[in_new] == old.var[in_old]) >= len(in_new) / 2:
        is_later = old.dates > new.dates[-1]
        gone &= (old.dates > new.dates[0]) & ~(is_later & (new.is_cut or is_later.sum() >= len(new)))
    blank = np.full(gone.sum(), np.nan)
    for changed in new[~same], ReportedValues(old.dates[gone], blank, blank):
        reported.add(update.session, update.instrument.id, own.terms.model, changed, update.now)
    return replace(own, digest=digest, origin=origin)
