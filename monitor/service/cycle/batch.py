"""The road of a batch of instruments: load, fit, decide, write.

A first run, a new day, a correction, a rebuild and a change of settings all take it. Each step reads for the
whole batch at once, and nothing is stored before the last, so an instrument is brought wholly up to date or not
at all.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from monitor.service.analysis.workers import Pool
from monitor.service.cycle.decide.alerts import match_alerts
from monitor.service.cycle.decide.conclude import Decided, conclude, in_trouble
from monitor.service.cycle.decide.derive import derive
from monitor.service.cycle.decide.details import Case, load_details
from monitor.service.cycle.decide.diagnosing import Diagnosing
from monitor.service.cycle.decide.prices_only import conclude_prices
from monitor.service.cycle.fit.fitting import Fitting
from monitor.service.cycle.fit.past import load_past
from monitor.service.cycle.fit.plan import Plan, plan_for
from monitor.service.cycle.fit.scope import Scope, load_earlier, scope_of
from monitor.service.cycle.intake.load import load_inputs
from monitor.service.cycle.intake.take_in import take_in
from monitor.service.cycle.job import Job, Outcome, describe
from monitor.service.cycle.pull.sources import Pulled
from monitor.service.cycle.write import is_overtaken, write_batch
from monitor.store.database import Session
from monitor.store.inputs import instruments
from monitor.store.record import alerts

MOST_DAYS = 20_000
"""The most days, over all its instruments, that one transaction derives. It bounds memory, and a person's wait."""

T = TypeVar("T")


class Trouble(NamedTuple):
    pulled: Pulled
    error: Exception


@dataclass
class Road:
    """Takes batches through the steps, and reports on them in ``outcome``."""

    job: Job
    pool: Pool
    outcome: Outcome
    _troubles: list[Trouble] = field(default_factory=list)
    _overtaken: list[Pulled] = field(default_factory=list)
    """The instruments that a person changed while they were on the road."""

    def take(self, batches: Iterable[Sequence[Pulled]]) -> None:
        """The workers diagnose one batch while the next is loaded, and fit that while the first is written."""
        derived = None
        for plans in (plans for pulls in batches for plans in self._load(pulls)):
            fitting = Fitting(self.job, self.pool, plans)
            if derived:
                self._write(self._conclude(*derived))
            derived = self._derive(plans, fitting)
        if derived:
            self._write(self._conclude(*derived))
        if self._overtaken:
            again, self._overtaken = self._overtaken, []
            self.take([[_anew(pulled) for pulled in again]])
        self._write_troubles()

    def _scopes(self, pulls: Sequence[Pulled]) -> deque[Scope]:
        """Take the pulls in. An instrument that serves only as prices has no results, and is written at once."""
        occasion = self.job.occasion()
        with self.job.database.reading() as session:
            inputs = load_inputs(session, pulls)
            self._overtaken += [one.pulled for one in inputs if one.is_outdated]
            taken = self._each((one.pulled, take_in, one, occasion) for one in inputs if not one.is_outdated)
            intakes = [intake for intake in taken if intake.changes.instrument.monitored]
            earlier = load_earlier(session, intakes)
        prices = (intake for intake in taken if not intake.changes.instrument.monitored)
        self._write(self._each((intake.pulled, conclude_prices, intake, occasion) for intake in prices))
        return deque(self._each((intake.pulled, scope_of, intake, earlier, occasion) for intake in intakes))

    def _load(self, pulls: Sequence[Pulled]) -> Iterator[list[Plan]]:
        for loaded in _by_days(self._scopes(pulls)):
            with self.job.database.reading() as session:
                part = self._not_overtaken(session, loaded, lambda scope: scope)
                pasts = load_past(session, part)
            yield self._each(
                (scope.intake.pulled, plan_for, scope, past) for scope, past in zip(part, pasts, strict=True)
            )

    def _derive(self, plans: list[Plan], fitting: Fitting) -> tuple[list[Case], Diagnosing]:
        fitted, errors = fitting.results()

        def case_of(plan: Plan) -> Case:
            name = plan.scope.windows.name
            if name in errors:
                raise errors[name]
            derived = derive(plan, fitted[name])
            return derived, match_alerts(derived)

        cases = self._each((plan.scope.intake.pulled, case_of, plan) for plan in plans)
        return cases, Diagnosing(self.job, self.pool, cases)

    def _conclude(self, cases: list[Case], diagnosing: Diagnosing) -> list[Decided]:
        diagnosed = diagnosing.results()
        with self.job.database.reading() as session:
            cases = self._not_overtaken(session, cases, lambda case: case[0].scope)
            details = load_details(session, cases, diagnosed)
        occasion = self.job.occasion()
        return self._each(
            (derived.scope.intake.pulled, conclude, derived, matched, its_details, occasion)
            for (derived, matched), its_details in zip(cases, details, strict=True)
        )

    def _not_overtaken(self, session: Session, items: Sequence[T], scope_in: Callable[[T], Scope]) -> list[T]:
        """Set aside those that a person has changed since they were loaded. A forgotten one has no rows to read."""
        intakes = [scope_in(item).intake for item in items]
        versions = instruments.versions(session, [intake.changes.instrument.name for intake in intakes])
        current = []
        for item, intake in zip(items, intakes, strict=True):
            if is_overtaken(intake.changes, versions):
                self._overtaken.append(intake.pulled)
            else:
                current.append(item)
        return current

    def _each(self, calls: Iterable[tuple[Pulled, Callable[..., T], *tuple[object, ...]]]) -> list[T]:
        """Make each call for its instrument. An error in one is that instrument's trouble, and no other's."""
        done = []
        for pulled, step, *arguments in calls:
            try:
                done.append(step(*arguments))
            except Exception as error:
                self._troubles.append(Trouble(pulled, error))
        return done

    def _write(self, batch: Sequence[Decided]) -> None:
        written = write_batch(self.job, batch)
        self._overtaken += written.overtaken
        self._troubles += map(Trouble._make, written.refused)
        for decided in written.stored:
            self.outcome.note(decided.changes, decided.results, decided.pulled.failed_entry)

    def _write_troubles(self) -> None:
        """Store why each of these has no verdict. If even that is refused, the cycle's outcome still says it."""
        troubles, self._troubles = self._troubles, []
        if not troubles:
            return
        problems = {pulled.settings.name: describe(error, pulled.settings.name) for pulled, error in troubles}
        pulls = [trouble.pulled for trouble in troubles]
        while pulls:
            with self.job.database.reading() as session:
                stored = instruments.load(session, problems)
                firing = alerts.firing(session, [instrument.id for instrument in stored.values()])
                counts = alerts.count_data_alerts(session, [instrument.id for instrument in stored.values()])
            batch = []
            for pulled in pulls:
                name = pulled.settings.name
                instrument = stored.get(name)
                if instrument or not pulled.known:
                    key = instrument.id if instrument else 0
                    batch.append(
                        in_trouble(
                            pulled, instrument, problems[name], firing[key], counts[key], self.job.occasion()
                        )
                    )
            pulls = write_batch(self.job, batch).overtaken
        for name, problem in problems.items():
            self.outcome.note_problem(name, problem)


def _anew(pulled: Pulled) -> Pulled:
    return pulled.again()._replace(reports=pulled.reports, known=pulled.known) if pulled.again else pulled


def _by_days(scopes: deque[Scope]) -> Iterator[list[Scope]]:
    """Empties ``scopes`` part by part. A scope gathers all its instrument's new rows, so none may outlive its write."""
    part: list[Scope] = []
    days = 0
    while scopes:
        scope = scopes.popleft()
        if part and days + len(scope.windows) > MOST_DAYS:
            yield part
            part = []
            days = 0
        part.append(scope)
        days += len(scope.windows)
    if part:
        yield part
