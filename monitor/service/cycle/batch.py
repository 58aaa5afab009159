"""The steps of a cycle, for the instruments that are in memory together."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import replace

import structlog

from monitor.alerts.messages import STATUS_NOTES
from monitor.config.settings import Watched
from monitor.errors import MonitorError, StoreError
from monitor.records import Instrument, Results, StoredResult
from monitor.redact import redact
from monitor.service.analysis.window_sets import Chunk, chunks, compute_results
from monitor.service.analysis.workers import Pool, Stopped, in_order
from monitor.service.cycle import data_rule
from monitor.service.cycle.conclude import announce
from monitor.service.cycle.job import Job, Outcome
from monitor.service.cycle.observations import observe
from monitor.service.cycle.pull import Pulled
from monitor.service.cycle.record import record
from monitor.service.cycle.test import due
from monitor.service.notify.events import InstrumentUpdate
from monitor.service.notify.switching import settle
from monitor.service.specification import specify
from monitor.store import instruments, results
from monitor.store.database import Outage, Session

log = structlog.get_logger()


class Batch:
    def __init__(self, job: Job, outcome: Outcome) -> None:
        self.job, self.outcome = job, outcome
        self.settings: dict[str, Watched] = {}
        self._unfinished: set[str] = set()

    @classmethod
    def observing(cls, job: Job, outcome: Outcome, pulls: Iterable[Pulled]) -> "Batch | None":
        """Store these pulls. None once there are no more."""
        batch, usable, traits = cls(job, outcome), {}, {}
        for settings, entry, pull in pulls:
            if job.stopping():
                raise Stopped
            batch.settings[settings.name] = settings
            traits[settings.name] = {
                "entry": entry,
                "tags": list(settings.tags),
                "manual": settings.var.switch == "manual",
            }
            if isinstance(pull, Exception):
                batch._note_trouble(settings.name, pull)
                outcome.failed_entries.add(entry)
            elif pull:
                usable[settings.name] = pull
        if not batch.settings:
            return None
        with job.database.writing() as session:
            wanted = {name: specify(settings.method) for name, settings in batch.settings.items()}
            instruments.register(session, wanted, traits, job.clock())
            for name, instrument in instruments.load(session, usable).items():
                with batch._its_own_trouble(name), session.begin_nested():
                    observe(session, instrument, usable[name], batch.settings[name].exclude, job.clock())
        outcome.instruments += len(batch.settings)
        return batch

    def test(self, pool: Pool) -> Iterator[tuple[Chunk, Future[Results]]]:
        job = self.job
        with job.database.reading() as session:
            stored = instruments.load(session, self.settings)
            window_sets = [due(session, stored[name], own, job) for name, own in self.settings.items()]
        if count := sum(len(window_set) for window_set in window_sets if window_set):
            job.progress.fitting()
            job.progress.expect(count)
        packed = chunks(
            (window_set, self.settings[window_set.name].method) for window_set in window_sets if window_set
        )
        return in_order(
            lambda chunk: pool.executor.submit(compute_results, *chunk), packed, 2 * pool.size, job.stopping
        )

    def judge_and_record(self, chunk: Chunk, tested: Future[Results]) -> None:
        """One transaction: the results, the alert state they change and the events to send."""
        (window_sets, method), found, first = chunk, {}, 0
        if failed := tested.cancelled() or tested.exception():
            log.warning(
                "a chunk failed; its instruments are tested here, one by one", cause=type(failed).__name__
            )
        for window_set in window_sets:
            # The rules must see every day in order, so an instrument stops at its first failure.
            if window_set.name not in self._unfinished:
                with self._its_own_trouble(window_set.name, self._unfinished):
                    if failed:
                        found[window_set.name] = compute_results([window_set], method)
                    else:
                        found[window_set.name] = tested.result()[first : first + len(window_set)]
            first += len(window_set)
        with self.job.database.writing() as session:
            for name, instrument in instruments.load(session, found).items():
                with self._its_own_trouble(name, self._unfinished), session.begin_nested():
                    self.outcome.results += record(
                        self._update(session, instrument), self.settings[name], found[name]
                    )
        self.job.progress.advance(first)

    def conclude(self) -> None:
        """End the replays that have reached the present, and note each instrument's trouble."""
        with self.job.database.writing() as session:
            stored = instruments.load(session, self.settings)
            latest = results.latest(session, list(stored.values()))
            for name, instrument in stored.items():
                update = InstrumentUpdate(session, instrument, self.job.config, self.job.clock())
                if name in latest and name not in self._unfinished:
                    self._catch_up(update, latest[name])
                self._watch_data(update, latest.get(name))

    def _catch_up(self, update: InstrumentUpdate, latest: StoredResult) -> None:
        settings = self.settings[update.instrument.name]
        settle(update, settings.method, latest)
        if self.job.notify and not update.instrument.specification.live:
            announce(update, settings, latest)
            update.advance(replace(update.instrument.specification, live=True))
            settle(update, settings.method, latest)  # a proposal is told only now
        if latest["as_of"] <= self.job.last_day:
            update.advance(
                replace(update.instrument.specification, data_version=update.instrument.data_version)
            )

    def _watch_data(self, update: InstrumentUpdate, latest: StoredResult | None) -> None:
        job, instrument, name = self.job, update.instrument, update.instrument.name
        failure, untested = (
            self.outcome.problems.get(name),
            _untested(instrument, self.settings[name], latest),
        )
        problem, failures = failure or untested, instrument.failures + 1 if failure else 0
        if problem:
            self.outcome.problems[name] = problem
            log.error("no current verdict", instrument=name, cause=problem)
        if (problem, failures) != (instrument.problem, instrument.failures):
            update.change(problem=problem, failures=failures)
        if job.notify:
            if job.as_of and latest is None:
                untested = None  # it is --as-of that has cut the history short
            late = data_rule.lateness(instrument.last_date, self.settings[name], job.clock(), job.as_of)
            reason = data_rule.trouble(update.instrument, self.settings[name], failure, untested, late)
            data_rule.step(update, reason, job.today)

    def _update(self, session: Session, instrument: Instrument) -> InstrumentUpdate:
        if not self.job.notify:
            instrument = replace(instrument, specification=replace(instrument.specification, live=False))
        return InstrumentUpdate(session, instrument, self.job.config, self.job.clock())

    @contextmanager
    def _its_own_trouble(self, name: str, failed: set[str] | None = None) -> Iterator[None]:
        try:
            yield
        except (Outage, StoreError):
            raise
        except Exception as error:
            self._note_trouble(name, error)
            if failed is not None:
                failed.add(name)

    def _note_trouble(self, name: str, error: Exception) -> None:
        problem = redact(str(error))
        if not isinstance(error, MonitorError):
            log.error("unexpected error", instrument=name, exc_info=error)
            problem = f"unexpected {type(error).__name__}; the log has the details"
        self.outcome.problems[name] = problem


def _untested(instrument: Instrument, settings: Watched, latest: StoredResult | None) -> str | None:
    if instrument.last_date is None:
        return "the series is empty: its source has no finished day; check the source"
    if latest is None:
        held = (
            f"returns from {instrument.first_return} to {instrument.last_date}"
            if instrument.first_return
            else "no returns"
        )
        return (
            f"the series is too short: it has {held}, less than one window of {settings.model.window}; "
            "supply more history, or set a shorter window"
        )
    if latest["status"] != "ok":
        return f"{latest['as_of']} could not be tested: {STATUS_NOTES[latest['status']]}; check the data"
    return None
