"""Step 2: fit and test the window of each date that lacks a result."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from concurrent.futures import Future
from datetime import date
from typing import cast

import numpy as np
import structlog

from monitor.config.settings import Watched
from monitor.feeds.returns import excluded_dates
from monitor.records import Dates, Instrument, Results
from monitor.service.analysis.suspect_data import marks
from monitor.service.analysis.window_sets import Chunk, WindowSet, chunks, compute_results
from monitor.service.analysis.windows import cutoffs, window_starts
from monitor.service.analysis.workers import Pool, in_order
from monitor.service.cycle.batch import Batch
from monitor.service.cycle.job import Job
from monitor.stats.arrays import Bools
from monitor.store import instruments, observations, results
from monitor.store.database import Session
from monitor.store.results import Stored


def test(batch: Batch, pool: Pool) -> Iterator[dict[str, Results]]:
    """Results by instrument, a chunk at a time. Each instrument's come in order of date."""
    job = batch.job
    with job.database.reading() as session:
        stored = instruments.load(session, batch.settings)
        wanted = [
            found for name, own in batch.settings.items() if (found := _due(session, stored[name], own, job))
        ]
    if count := sum(map(len, wanted)):
        job.progress.fitting()
        job.progress.expect(count)
    packed = chunks((own, batch.settings[own.name].method) for own in wanted)
    for chunk, tested in in_order(
        lambda chunk: pool.executor.submit(compute_results, *chunk), packed, 2 * pool.size, job.stopping
    ):
        yield _by_instrument(batch, chunk, tested)
        job.progress.advance(sum(map(len, chunk[0])))


def _by_instrument(batch: Batch, chunk: Chunk, tested: Future[Results]) -> dict[str, Results]:
    (window_sets, method), found, first = chunk, {}, 0
    if failed := tested.cancelled() or tested.exception():
        structlog.get_logger().warning(
            "a chunk failed; its instruments are tested here, one by one", cause=type(failed).__name__
        )
    for own in window_sets:
        if own.name not in batch.unfinished:
            with batch.isolated(own.name):
                found[own.name] = (
                    compute_results([own], method) if failed else tested.result()[first : first + len(own)]
                )
        first += len(own)
    return found


def _due(session: Session, instrument: Instrument, settings: Watched, job: Job) -> WindowSet | None:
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
