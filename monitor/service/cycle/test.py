"""Which of an instrument's dates lack a result."""

from bisect import bisect_left, bisect_right
from datetime import date
from typing import cast

import numpy as np

from monitor.config.settings import Watched
from monitor.feeds.returns import excluded_dates
from monitor.records import Dates, Instrument
from monitor.service.analysis.suspect_data import marks
from monitor.service.analysis.window_sets import WindowSet
from monitor.service.analysis.windows import cutoffs, window_starts
from monitor.service.cycle.job import Job
from monitor.stats.arrays import Bools
from monitor.store import observations, results
from monitor.store.database import Session
from monitor.store.results import Stored


def due(session: Session, instrument: Instrument, settings: Watched, job: Job) -> WindowSet | None:
    """The windows to test. Unless the past has changed, only the newest window is read."""
    specification, window, end = instrument.specification, settings.model.window, job.last_day
    judged = specification.judged_through
    past_is_done = judged is not None and specification.data_version == instrument.data_version
    past_is_done &= not (job.recompute and instrument.data_version)
    if instrument.first_return is None or instrument.last_date is None:
        return None
    start = date.min
    if judged and past_is_done:
        if min(instrument.last_date, end) <= judged:
            return None
        start = _first_needed(session, instrument.id, judged, window)
    seen = observations.between(session, instrument.id, start, end)
    history, stored = seen.with_returns(), {} if past_is_done else results.stored(session, specification.id)
    stop = np.arange(1, len(history) + 1)
    first, reached = window_starts(history.dates, stop, window, np.datetime64(instrument.first_return))
    if past_is_done:
        lacking = history.dates > np.datetime64(judged)
    else:
        lacking = ~np.isin(history.dates, np.array(list(stored), "datetime64[D]"))
    if job.recompute and stored:
        lacking |= _outdated(session, instrument, history.dates, history.dates[first], stored)
    if not (wanted := lacking & reached).any():
        return None
    marked = marks(seen, np.sort(excluded_dates(settings.exclude, "value", "return")))
    return WindowSet(
        instrument.name,
        history.dates,
        history.returns,
        first[wanted],
        stop[wanted],
        instrument.units == "percent",
        marked,
    )


def _outdated(
    session: Session, instrument: Instrument, dates: Dates, starts: Dates, stored: dict[date, Stored]
) -> Bools:
    """Whether a revision that the date's latest result did not see falls in its window, old or new."""
    revisions = observations.read_revisions(session, instrument.id)
    outdated = np.zeros(len(dates), bool)
    unseen: dict[int, list[date]] = {}
    for i, (day, start) in enumerate(zip(dates.tolist(), starts.tolist(), strict=True)):
        if result := stored.get(day):
            if result.data_version not in unseen:
                unseen[result.data_version] = sorted(
                    r["date"] for r in revisions if r["data_version"] > result.data_version
                )
            days = unseen[result.data_version]
            outdated[i] = bisect_right(days, day) > bisect_left(days, min(start, result.window_start))
    return outdated


def _first_needed(session: Session, instrument_id: int, as_of: date, window: str | int) -> date:
    if isinstance(window, int):
        days = observations.last_returns(session, instrument_id, window, as_of).dates
    else:
        days = cutoffs(np.array([as_of], "datetime64[D]"), window)
    return cast(date, days[0].item())
