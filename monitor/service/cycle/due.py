"""Which of an instrument's windows are to be tested: the new ones, and those whose data has changed."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import date

import numpy as np

from monitor.config.settings import Watched
from monitor.feeds.returns import excluded_dates
from monitor.records import WITHDRAWN, Cause, Instrument, Observations
from monitor.service.analysis.suspect_data import marked_windows, marks
from monitor.service.analysis.window_sets import WindowSet
from monitor.service.analysis.windows import cutoffs, window_starts
from monitor.stats.arrays import Bools
from monitor.store import editions, observations
from monitor.store.database import Session
from monitor.store.editions import Stored


@dataclass(frozen=True)
class Due:
    windows: WindowSet | None = None
    past: int = 0
    """How many of the windows are of days that the rules have been through."""
    withdrawn: frozenset[date] | None = None
    """The dates that must lose their results. None if the past stands, and the rules need no replay."""


def due(session: Session, instrument: Instrument, settings: Watched, recent: Observations | None) -> Due:
    """Unless the past has changed, only the newest windows are looked at. They are read if ``recent`` lacks them."""
    specification, window = instrument.specification, settings.model.window
    judged = specification.judged_through
    done = None if specification.pending else judged
    if done and (instrument.last_date or done) <= done:
        return Due()
    seen = _needed(session, instrument, recent, done, window)
    history = seen.with_returns()
    first_stop = np.searchsorted(history.dates, np.datetime64(done), side="right") + 1 if done else 1
    stop = np.arange(first_stop, len(history) + 1)
    first, reached = window_starts(
        history.dates, stop, window, np.datetime64(instrument.first_return or date.max)
    )
    marked = marks(
        seen,
        np.sort(excluded_dates(settings.exclude, "value", "return")) if settings.exclude else seen.dates[:0],
        instrument.origin.kind if instrument.origin else "",
    )
    every = WindowSet(
        instrument.name, history.dates, history.returns, first, stop, instrument.units == "percent", marked
    )
    if not (judged and specification.pending):
        return Due(every.select(reached))

    stored = {
        day: own for day, own in editions.stored(session, specification.id).items() if own.status != WITHDRAWN
    }
    withdrawn = frozenset(stored.keys() - history.dates[reached].tolist())
    wanted = reached & ~_still_right(session, instrument, history, every, stored)
    through = np.datetime64(max(stored.keys() - withdrawn, default=date.min))
    return Due(every.select(wanted), int(np.sum(wanted & (history.dates <= through))), withdrawn)


def _still_right(
    session: Session,
    instrument: Instrument,
    history: Observations,
    every: WindowSet,
    stored: dict[date, Stored],
) -> Bools:
    """Whether each date has a result whose window, as it was or as it is, holds no return that has changed since."""
    specification, right = instrument.specification, np.zeros(len(history), bool)
    if specification.pending is Cause.REBUILD:
        return right
    revisions = observations.read_revisions(session, instrument.id, after_version=specification.data_version)
    dates = history.dates.tolist()
    now = dict(zip(dates, history.returns.tolist(), strict=True))
    marked = marked_windows(every.dates, every.start, every.stop, every.marks)
    changed: dict[int, list[date]] = {}
    for place, day in enumerate(dates):
        if result := stored.get(day):
            version = max(result.data_version, specification.data_version)
            if version not in changed:
                then = {
                    own["date"]: own["old_return"]
                    for own in revisions[::-1]
                    if (own["data_version"] or 0) > version
                }
                changed[version] = sorted(key for key, value in then.items() if value != now.get(key))
            days, start = changed[version], min(dates[every.start[place]], result.window_start)
            right[place] = bisect_right(days, day) == bisect_left(days, start) and all(
                (flag in result.flags.split()) == (flag in marked and marked[flag][place])
                for flag in every.marks
            )
    return right


def _needed(
    session: Session,
    instrument: Instrument,
    recent: Observations | None,
    done: date | None,
    window: str | int,
) -> Observations:
    """The observations from the window of ``done`` on, or more."""
    if recent and recent.dates[0].item() <= (instrument.first_return or date.min):
        return recent
    start = date.min
    if done and isinstance(window, str):
        start = cutoffs(np.array([done], "datetime64[D]"), window)[0].item()
    elif done and isinstance(window, int):
        days = recent.with_returns().dates if recent else ()
        if (count := bisect_right(days, np.datetime64(done))) >= window:
            start = days[count - window].item()
        else:
            start = observations.last_returns(session, instrument.id, window, done).dates[0].item()
    if recent and recent.dates[0].item() <= start:
        return recent
    return observations.between(session, instrument.id, start)
