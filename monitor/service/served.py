"""An instrument's publications beside the losses that they were made for."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.records import WITHDRAWN, Instrument, Observations, Publication, as_dates
from monitor.service.specification import method_from_store
from monitor.store.database import Session
from monitor.store.inputs import observations, specifications
from monitor.store.record import days, publications


class Served(NamedTuple):
    """The days that were published for one series, with one set of weights and on one side."""

    rows: list[Publication]
    """For each day the row that was in use when the next loss came, oldest first."""
    returns: Observations
    sign: int


def served_parts(
    session: Session, instrument: Instrument, start: date = date.min, end: date = date.max
) -> list[Served]:
    """A part for each kind of loss that the instrument has had in the period. Today's kind comes first."""
    rows = [
        row for row in publications.since(session, {instrument.id: start})[instrument.id] if row.as_of <= end
    ]
    in_force = instrument.specification.id
    settings = specifications.settings(session, {in_force, *(row.specification_id for row in rows)})
    by_losses = defaultdict[str, dict[date, Publication]](dict)
    for row in rows:
        by_losses[str(settings[row.specification_id].losses)][row.as_of] = row
    parts: list[Served] = []
    for by_day in by_losses.values():
        chosen = list(by_day.values())
        stored = settings[chosen[-1].specification_id]
        sign = method_from_store(stored).sign
        if stored.losses == settings[in_force].losses:
            parts.insert(
                0, Served(chosen, observations.between(session, instrument.id, start).with_returns(), sign)
            )
        else:
            parts.append(Served(chosen, _returns_under(session, chosen, start), sign))
    return parts


def _returns_under(session: Session, rows: Sequence[Publication], start: date) -> Observations:
    """The returns of a series that is no longer stored, as the results of its specifications last saw them."""
    ids = dict.fromkeys(row.specification_id for row in rows)
    spans = [days.Span(key, start, date.max, rows[-1].level, ()) for key in ids]
    by_day = {
        result.as_of: result.last_return
        for results in days.briefs(session, spans)
        for result in results
        if result.status != WITHDRAWN and result.last_return is not None
    }
    returns = np.array([by_day[day] for day in sorted(by_day)])
    return Observations(as_dates(sorted(by_day)), returns, returns)
