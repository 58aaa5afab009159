"""Step 3: put an instrument's new results before the rules. Nothing is written here."""

from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.alerts.rules.state_machine import Verdict
from monitor.config.method import Method
from monitor.records import Instrument, Results
from monitor.service.analysis.apply_rules import apply_rules
from monitor.service.notify.switching import held_model


class Judged(NamedTuple):
    past: Results
    """Late days and corrections. The rules only step forward, so they do not see these."""
    new: Results
    verdict: Verdict


def judge(instrument: Instrument, method: Method, found: Results) -> Judged:
    specification = instrument.specification
    through = np.datetime64(specification.judged_through or date.min)
    past = int(np.searchsorted(found.columns["as_of"], through, side="right"))
    new = found[past:]
    return Judged(
        found[:past], new, apply_rules(specification.state, new, method, held_model(instrument, method))
    )
