"""What is decided of an instrument that serves only as prices: it is stored and checked, and never fitted."""

import numpy as np

from monitor.service.analysis import doubts
from monitor.service.analysis.window_sets import WindowSet
from monitor.service.analysis.windows import window_starts
from monitor.service.cycle.decide.conclude import Decided
from monitor.service.cycle.intake.settings import log_settings
from monitor.service.cycle.intake.take_in import Intake
from monitor.service.cycle.job import Occasion
from monitor.service.notify.notices import Story


def conclude_prices(intake: Intake, occasion: Occasion) -> Decided:
    """It raises no alert. A portfolio that holds it tells of its faults, for as long as they matter."""
    changes, history = intake.changes, intake.series.with_returns()
    log_settings(changes, None, intake.method, occasion.now)
    jumps, frozen = {}, {}
    if len(history):
        stop = np.array([len(history)])
        start, _ = window_starts(history.dates, stop, intake.method.model.window, history.dates[0])
        latest = history[start.item() :]
        window = WindowSet(
            "", latest.dates, latest.returns, start * 0, stop - start, changes.instrument.units == "percent"
        )
        jumps, frozen = doubts.jumps(window), doubts.frozen_since(window, latest.values)
    changes.set(
        jumps=tuple(jumps.get(0, ())),
        frozen_since=frozen.get(0),
        problem=intake.failure,
        failures=changes.instrument.failures + 1 if intake.failure else 0,
    )
    return Decided(intake.pulled, changes, intake.method, Story(), 0)
