"""From which day an instrument is derived, and under which specification.

A first run, a new day, a correction, a rebuild and a change of settings differ in this alone.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.config.method import Method
from monitor.feeds.returns import excluded_dates
from monitor.records import Cause, Observations, RuleState, Specification, Valuation, Values, day_at, place_of
from monitor.service.analysis.suspect_data import marks
from monitor.service.analysis.window_sets import WindowSet, plan_of
from monitor.service.analysis.windows import window_starts
from monitor.service.cycle.intake.settings import log_settings
from monitor.service.cycle.intake.take_in import Intake
from monitor.service.cycle.job import Occasion
from monitor.service.specification import methods_of
from monitor.store.database import Session
from monitor.store.inputs import observations, specifications


class Start(NamedTuple):
    """A day whose result stands, and the state of the rules after it."""

    day: date
    state: RuleState


class Scope(NamedTuple):
    """The part of an instrument's history that this cycle derives."""

    intake: Intake
    start: Start | None
    """The days after this one are derived. With None, all are."""
    cause: Cause | None
    """Why days that the rules have seen are derived again. None if they are not."""
    donor: Specification | None
    """The specification that was in force until now, if its fits hold under the new one too."""
    windows: WindowSet
    """Every whole window from the day of ``start`` on."""
    values: Values
    """The source's value beside each of the returns of ``windows``."""
    valuations: Sequence[Valuation]
    """For a portfolio of holdings, the valuation that each of ``windows`` is."""

    @property
    def first_day(self) -> date:
        return self.start.day if self.start else date.min


class Earlier(NamedTuple):
    """What a change of specification, or a replay from the first day, needs from the database."""

    specifications: Mapping[int, Mapping[str, Specification]]
    methods: Mapping[str, Method]
    series: Mapping[int, Observations]


def load_earlier(session: Session, intakes: Sequence[Intake]) -> Earlier:
    moving = [intake.changes.stored for intake in intakes if intake.changes.stored and _is_moving(intake)]
    partial = [
        intake.changes.instrument.id
        for intake in intakes
        if not intake.is_whole and (_is_moving(intake) or _start_of(intake) is None)
    ]
    return Earlier(
        specifications.of_instruments(session, [instrument.id for instrument in moving]),
        methods_of(session, moving),
        observations.since(session, dict.fromkeys(partial, date.min)),
    )


def _is_moving(intake: Intake) -> bool:
    return intake.wanted.fingerprint != intake.changes.instrument.specification.fingerprint


def scope_of(intake: Intake, earlier: Earlier, occasion: Occasion) -> Scope:
    changes = intake.changes
    old = changes.instrument.specification
    old_method = earlier.methods.get(changes.instrument.name)
    donor = None
    if old_method:
        _put_in_force(intake, earlier.specifications[changes.instrument.id])
        donor = old if _has_the_same_fits(intake, old_method) else None
    if not occasion.notify:
        changes.set_specification(live=False)
    log_settings(changes, old_method, intake.method, occasion.now)
    if changes.instrument.id in earlier.series:
        removed = np.array(changes.removed_days, "datetime64[D]")
        whole = earlier.series[changes.instrument.id].edited(
            removed, changes.added_observations or Observations.none()
        )
        intake = intake._replace(series=whole, is_whole=True)
    specification, start = changes.instrument.specification, _start_of(intake)
    is_revised = specification.judged_through != (start and start.day)
    cause = specification.pending or (Cause.DATA if is_revised else None)
    if cause is Cause.UPGRADE and changes.revisions:
        cause = Cause.DATA
    if (valued := intake.pulled.valued) is None:
        return Scope(intake, start, cause, donor, *_windows(intake, start), ())
    first_day = start.day if start else date.min
    assert (valued.since or date.min) <= first_day, (
        "a portfolio was not valued from the day that it is derived from"
    )
    valuations = [valuation for valuation in valued.valuations if day_at(valuation.dates, -1) >= first_day]
    windows = WindowSet.of_valuations(changes.instrument.name, valuations)
    return Scope(intake, start, cause, donor, windows, windows.returns, valuations)


def _put_in_force(intake: Intake, stored: Mapping[str, Specification]) -> None:
    """A specification that was in force before takes up where it stopped. Either way it is replayed in silence."""
    specification = stored.get(intake.wanted.fingerprint)
    if specification is None:
        specification = Specification.new(intake.wanted.fingerprint, intake.method.model.null)
        intake.changes.new_specification = intake.wanted
    intake.changes.set(specification=specification.changed(live=False, pending=Cause.SETTINGS))


def _has_the_same_fits(intake: Intake, old: Method) -> bool:
    """A fit depends on its window and the model alone, so a rule's threshold is no reason to fit again."""
    stored, new = intake.changes.stored, intake.method
    if stored is None or stored.series != intake.wanted.series:
        return False
    return (old.model, old.weights, plan_of(old)) == (new.model, new.weights, plan_of(new))


def _start_of(intake: Intake) -> Start | None:
    """The latest day that nothing has changed up to, among those whose state is kept."""
    instrument = intake.changes.instrument
    specification = instrument.specification
    if specification.pending or not (specification.judged_through and specification.state):
        return None
    first_changed = min((revision.date for revision in intake.changes.revisions), default=date.max)
    if valued := intake.pulled.valued:
        first_changed = min(first_changed, valued.first_changed)
    if first_changed > specification.judged_through:
        return Start(specification.judged_through, specification.state)
    checkpoint = specification.checkpoint
    if (
        not checkpoint
        or first_changed <= checkpoint.day
        or (instrument.last_date or date.min) <= checkpoint.day
    ):
        return None
    # A decision moves to an earlier forecast if its own day is gone, and the checkpoint has not seen it.
    is_decided_since = any(decision.as_of > checkpoint.day for decision in instrument.decisions)
    return None if is_decided_since else Start(checkpoint.day, checkpoint.state)


def _windows(intake: Intake, start: Start | None) -> tuple[WindowSet, Values]:
    instrument, exclusions = intake.changes.instrument, intake.pulled.settings.exclude
    history = intake.series.with_returns()
    first_stop = place_of(history.dates, start.day) + 1 if start else 1
    stop = np.arange(first_stop, len(history) + 1)
    first_return = np.datetime64(instrument.first_return or date.max)
    first, is_whole = window_starts(history.dates, stop, intake.method.model.window, first_return)
    excluded = np.sort(excluded_dates(exclusions, "value", "return")) if exclusions else history.dates[:0]
    marked = marks(intake.series, excluded, instrument.kind)
    percent = instrument.units == "percent"
    labels = None
    if built := intake.pulled.portfolio:
        marked |= built.marks
    if instrument.portfolio:
        labels = [{"leverage": instrument.leverage} if instrument.leverage > 1 else {}] * np.count_nonzero(
            is_whole
        )
    windows = WindowSet(
        instrument.name,
        history.dates,
        history.returns,
        first[is_whole],
        stop[is_whole],
        percent,
        marked,
        labels,
    )
    return windows, history.values
