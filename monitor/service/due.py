"""Which of an instrument's dates lack a result."""

from datetime import date
from typing import cast

import numpy as np

from monitor.records import Instrument
from monitor.service.pieces import Piece
from monitor.service.windows import cutoffs, window_starts
from monitor.store import observations, results
from monitor.store.database import Session


def due(session: Session, instrument: Instrument, window: str | int, end: date) -> Piece | None:
    """The windows to test, up to ``end``. Unless the past has changed, only the newest window is read."""
    specification = instrument.specification
    judged = specification.judged_through
    past_is_done = judged is not None and specification.data_version == instrument.data_version
    if instrument.first_return is None or instrument.last_date is None:
        return None
    start = date.min
    if judged and past_is_done:
        if min(instrument.last_date, end) <= judged:
            return None
        start = _first_needed(session, instrument.id, judged, window)
    history = observations.between(session, instrument.id, start, end).with_returns()
    if past_is_done:
        lacking = history.dates > np.datetime64(judged)
    else:
        lacking = ~np.isin(history.dates, results.stored_dates(session, specification.id))
    stop = np.flatnonzero(lacking) + 1
    first, reached = window_starts(history.dates, stop, window, np.datetime64(instrument.first_return))
    if not reached.any():
        return None
    return Piece(instrument.name, history.dates, history.returns, first[reached], stop[reached])


def _first_needed(session: Session, instrument_id: int, as_of: date, window: str | int) -> date:
    if isinstance(window, int):
        days = observations.last_returns(session, instrument_id, window, as_of).dates
    else:
        days = cutoffs(np.array([as_of], "datetime64[D]"), window)
    return cast(date, days[0].item())
