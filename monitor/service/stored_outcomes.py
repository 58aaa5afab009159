"""The outcomes of an instrument's stored forecasts, as they were published."""

from datetime import date

import numpy as np

from monitor.config.method import Method
from monitor.records import Instrument, Results
from monitor.store import alerts, forecasts
from monitor.store.database import Session


def published_forecasts(
    session: Session,
    instrument: Instrument,
    method: Method,
    levels: tuple[float, ...],
    start: date,
    end: date,
) -> Results:
    """With their ``flags``, and in ``var_model`` the model that was in use, also after a switch by hand."""
    wanted = forecasts.ForecastFilter(method.var_models, levels, start, end, published=True)
    found = forecasts.read(session, instrument.specification.id, ["var_model", "flags"], wanted)
    for day, model in alerts.published_switches(session, instrument.name).items():
        found.columns["var_model"][found.columns["as_of"] == np.datetime64(day)] = model
    return found
