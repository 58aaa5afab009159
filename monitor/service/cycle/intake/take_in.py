"""Take one instrument's settings and pulls in: the first of the changes that a cycle makes to it."""

from datetime import date
from typing import NamedTuple

from monitor.config.method import Method
from monitor.errors import HeldError
from monitor.records import (
    Cause,
    Changes,
    Instrument,
    Observations,
    Pull,
    ReportedValues,
    Specification,
    StoredSettings,
)
from monitor.service.cycle.intake.load import Inputs
from monitor.service.cycle.intake.observations import exclude, settle, take_pull
from monitor.service.cycle.intake.reported import note_rests, take_reports
from monitor.service.cycle.intake.settings import apply_settings, method_to_use
from monitor.service.cycle.job import Occasion, describe
from monitor.service.cycle.pull.sources import Pulled
from monitor.service.specification import specify


class Intake(NamedTuple):
    """An instrument with its new settings and values, before any result is looked at."""

    pulled: Pulled
    changes: Changes
    method: Method
    wanted: StoredSettings
    """The specification that is to be in force."""
    series: Observations
    """Its observations as they now are. Unless ``is_whole``, they go back only as far as the newest windows."""
    is_whole: bool
    reported: dict[str, ReportedValues]
    """The values of each reported VaR and further P&L, by model name."""
    failure: str | None
    """Why one of its sources gave nothing that could be taken."""
    is_held: bool
    """Whether that is because the source contradicts what is stored."""
    is_rebuilt: bool
    """Whether a person has asked for every window to be fitted again."""


def begin(pulled: Pulled, stored: Instrument | None, owner: str) -> Changes:
    """The changes that the config alone makes. A new instrument gets its first specification."""
    if stored:
        changes = Changes(stored, stored)
    else:
        method = pulled.settings.method
        first = StoredSettings(*specify(method), series="")
        instrument = Instrument.new(
            pulled.settings.name, Specification.new(first.fingerprint, method.model.null)
        )
        changes = Changes(None, instrument, first)
    apply_settings(changes, pulled, owner)
    return changes


def take_in(inputs: Inputs, occasion: Occasion) -> Intake:
    pulled, series = inputs.pulled, inputs.series
    changes = begin(pulled, inputs.stored, occasion.owner)
    old = changes.instrument
    error = pulled.pull if isinstance(pulled.pull, Exception) else None
    if pulled.portfolio:
        changes.set(portfolio=pulled.portfolio.state)
    if valued := pulled.valued:
        changes.snapshots, changes.basis, error = valued.snapshots, valued.basis, valued.error
        changes.set(held=None)
    elif error and old.has_holdings:
        raise error  # its windows are not those of its P&L, so nothing can be derived
    if isinstance(pulled.pull, Pull):
        try:
            series = take_pull(changes, inputs, pulled.pull, occasion.now)
        except HeldError as held:
            error = held
    elif old.origin and old.origin.key != pulled.origin.key:
        changes.set(held="the config names a new source, which has given no data yet")
    for exclusion in pulled.settings.exclude if changes.instrument.origin else ():
        series = exclude(changes, series, exclusion)
    is_whole = inputs.start <= (old.first_return or date.max)
    settle(changes, series, is_whole, pulled.settings.exclude)
    reported = {}
    if pulled.reports or old.reported or old.pnls:
        reported = take_reports(changes, inputs)
        note_rests(changes, inputs, occasion.now)
    error = error or next(
        (report.values for report in pulled.reports if isinstance(report.values, Exception)), None
    )
    failure = describe(error, old.name) if error else None
    if is_held := isinstance(error, HeldError):
        changes.set(held=failure)
    method = method_to_use(changes.instrument, pulled.settings)
    wanted = StoredSettings(*specify(method, changes.instrument.series), changes.instrument.series)
    is_rebuilt = changes.instrument.specification.pending is Cause.REBUILD or (
        inputs.request == "rebuild" and not error
    )
    return Intake(pulled, changes, method, wanted, series, is_whole, reported, failure, is_held, is_rebuilt)
