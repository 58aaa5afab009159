"""Step 3: put an instrument's results before the rules. Nothing is written here."""

from typing import NamedTuple

import numpy as np

from monitor.alerts.rules.state_machine import Verdict
from monitor.config.method import Method
from monitor.records import Instrument, Results
from monitor.service.analysis.apply_rules import COLUMNS, apply_rules
from monitor.service.cycle.test import Correction
from monitor.service.notify.switching import holds_of
from monitor.store import forecasts
from monitor.store.database import Session


class Judged(NamedTuple):
    found: Results
    verdict: Verdict


def judge(instrument: Instrument, method: Method, new: Results) -> Judged:
    """Go on from the stored state."""
    return Judged(new, apply_rules(instrument.specification.state, new, method, holds_of(instrument, method)))


def corrected_history(
    session: Session, instrument: Instrument, method: Method, correction: Correction
) -> Results:
    """What the rules need of every stored result, as it will be once the correction is recorded."""
    wanted = forecasts.ForecastFilter(method.var_models, [method.backtest_level])
    found = forecasts.read(session, instrument.specification.id, COLUMNS, wanted)
    found = found[~np.isin(found.columns["as_of"], np.array(list(correction.withdrawn), "datetime64[D]"))]
    if (new := correction.retested) is None:
        return found
    found = found[~np.isin(found.columns["as_of"], new.columns["as_of"])]
    both = Results(
        {name: np.append(values, new.columns[name]) for name, values in found.columns.items()},
        {
            key: (np.append(var, new.forecasts[key][0]), np.append(es, new.forecasts[key][1]))
            for key, (var, es) in found.forecasts.items()
        },
    )
    return both[np.argsort(both.columns["as_of"])]
