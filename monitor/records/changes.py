"""What one transaction is to write for one instrument."""

from dataclasses import dataclass, field
from datetime import date, datetime
from operator import attrgetter
from typing import Any, NamedTuple

from monitor.records.alerts import Actor, Alert, Switch
from monitor.records.exceptions import Breach
from monitor.records.holdings import SnapshotEdition, Valuation
from monitor.records.instruments import Instrument, Specification, StoredSettings
from monitor.records.limits import LimitUse
from monitor.records.results import Brief
from monitor.records.series import Observations, Revision
from monitor.records.values import Row, unchecked


class Edition(NamedTuple):
    """A result to store. One that is stored already, under any specification, is copied."""

    result: Brief
    number: int
    """0 for the first result of its day; corrections count up."""
    var_model: str
    valuation: Valuation | None = None
    """The window that a portfolio of holdings was fitted on, if the fit is new."""


class Publication(NamedTuple):
    """What was served for one day: which stored result, under which model, and what was said beside it.

    A day is published when it first has a result. While it is the latest day, it gets a further row whenever
    what is served changes. The next loss is set against the last row, which was then in use.
    """

    as_of: date
    serial: int
    specification_id: int
    edition: int
    var_model: str
    level: float
    var: float | None
    es: float | None
    """These two are the model's figures at the level that the rules watch."""
    firing: str
    """The rules that were firing, joined by spaces. The data rule goes by the clock, and is not among them."""
    horizons: str
    calendar: str | None
    late_after: int | None
    """The VaR was too old once more sessions than this had closed. Days from before schema 0007 lack both fields."""
    doubt: str | None
    """Why a price in its window was not to be trusted."""
    frozen_since: date | None
    """The last date on which the value had moved, if the source had repeated it since."""
    answers: bool
    """Whether a question for this day gets this row: the day's first, or a person's change of its model."""


class ReportedRow(NamedTuple):
    """One edition of one day of a reported VaR. A ``var`` of None withdraws the day."""

    model: str
    date: date
    edition: int
    var: float | None
    es: float | None


class TrailLine(NamedTuple):
    actor: Actor
    action: str
    subject: str


@dataclass(slots=True)
class Changes:
    """Steps that decide add to it, and `monitor.store.write` stores it. It holds values, and no connection."""

    stored: Instrument | None
    """The instrument as it was loaded, or None if it is new."""
    instrument: Instrument
    """The instrument as it is to be."""
    new_specification: StoredSettings | None = None
    """Set if the specification that comes into force has never been stored."""
    removed_days: list[date] = field(default_factory=list)
    added_observations: Observations | None = None
    revisions: list[Revision] = field(default_factory=list)
    snapshots: list[SnapshotEdition] = field(default_factory=list)
    basis: Row | None = None
    """Which prices and snapshots a portfolio of holdings has now been valued from, if that has changed."""
    reported_rows: list[ReportedRow] = field(default_factory=list)
    editions: list[Edition] = field(default_factory=list)
    withdrawn_results: list[Edition] = field(default_factory=list)
    publications: list[Publication] = field(default_factory=list)
    new_alerts: list[Alert] = field(default_factory=list)
    changed_alerts: list[Alert] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    new_exceptions: list[Breach] = field(default_factory=list)
    changed_exceptions: list[Breach] = field(default_factory=list)
    moved_exceptions: list[date] = field(default_factory=list)
    """The days of those among ``changed_exceptions`` that are now withdrawn, or brought back."""
    trail: list[TrailLine] = field(default_factory=list)
    limit_uses: list[LimitUse] = field(default_factory=list)
    """For each limit among them, they take the place of all its stored days from their first on."""

    def copy(self) -> "Changes":
        """Another `Changes` that shares these lists, but whose instrument can be changed on its own."""
        return Changes(*_ALL_FIELDS(self))

    def set(self, **values: Any) -> None:
        """Change these fields of the instrument."""
        self.instrument = unchecked(Instrument, self.instrument.__dict__ | values)

    def set_specification(self, **values: Any) -> None:
        """Change these fields of the specification in force."""
        self.set(specification=unchecked(Specification, self.instrument.specification.__dict__ | values))

    def restated(self) -> list[tuple[str, date]]:
        """Each day that had been taken before and now changes, after a word for what changes of it."""
        if not self.stored or self.instrument.prices_only:
            return []
        seen = self.stored.ready_through or date.min
        rows = (row for row in self.reported_rows if row.edition or row.date < seen)
        is_same_official = self.stored.official == self.instrument.official
        # On a return to earlier settings, their results catch up on corrections that were noted when they came.
        is_same_method = self.stored.specification.fingerprint == self.instrument.specification.fingerprint
        editions = (*self.editions, *self.withdrawn_results) if is_same_method else ()
        return [
            *(("data", revision.date) for revision in self.revisions),
            *(("VaR", edition.result.as_of) for edition in editions if edition.number),
            *(("VaR", row.as_of) for row in self.publications if row.serial),
            *((row.model, row.date) for row in rows if row.edition or self._was_judged(row)),
            *(
                ("exceptions", line.date)
                for line in self.new_exceptions
                if line.date <= seen and (line.restated_in or (line.opened_at and is_same_official))
            ),
            *(("exceptions", day) for day in self.moved_exceptions),
        ]

    def _was_judged(self, row: ReportedRow) -> bool:
        """Whether a figure fills a gap, and is not the history of a source that is new."""
        earlier = (*self.stored.reported, *self.stored.pnls) if self.stored else ()
        return any(
            report.terms.model == row.model and report.first_day <= str(row.date) for report in earlier
        )

    def log(self, now: datetime, action: str, subject: str, reason: str) -> None:
        """Add a line to the trail for something that the monitor does by itself."""
        self.trail.append(TrailLine(Actor.monitor(now, reason), action, subject))


_ALL_FIELDS = attrgetter(*Changes.__annotations__)
