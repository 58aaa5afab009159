"""How the stored models fared over the days on which a VaR had too many exceptions."""

from datetime import date

import numpy as np

from monitor.config.method import Method
from monitor.records import Instrument, Row
from monitor.stats.risk.traffic_light import zone
from monitor.store import forecasts, observations
from monitor.store.database import Session


def other_models(
    session: Session, instrument: Instrument, method: Method, level: float, since: date, through: date
) -> Row:
    """A model would have covered if it has a forecast for each of the days, and they leave it in the green zone."""
    before = observations.last_returns(session, instrument.id, 2, since).dates
    if level not in method.var.levels or len(before) < 2:
        return {}
    wanted = forecasts.ForecastFilter(method.var_models, [level], before[0].item(), through)
    found = forecasts.read(session, instrument.specification.id, ["last_return"], wanted)
    if len(found) < 2 or found.columns["as_of"][0] != before[0]:
        return {}
    losses = -method.sign * found.columns["last_return"][1:]
    counts = {
        model: int(np.sum(losses > var[:-1]))
        for (model, _), (var, _) in found.forecasts.items()
        if not np.isnan(var[:-1]).any()
    }
    covering = [
        model
        for model in sorted(counts, key=counts.__getitem__)
        if zone(counts[model], len(losses), level) == "green"
    ]
    return {"exceptions_by_model": counts, "would_have_covered": covering}
