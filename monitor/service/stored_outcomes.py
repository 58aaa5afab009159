"""The outcomes of an instrument's stored forecasts, as they were published, and of its reported VaRs."""

from datetime import date

import numpy as np

from monitor.config.method import Method
from monitor.records import Breach, Instrument, Observations, Results
from monitor.service.analysis.outcomes import ACTIVE, Outcomes, outcomes_of
from monitor.service.analysis.reported import reported_outcomes
from monitor.store import alerts, exceptions, forecasts, observations, reported
from monitor.store.database import Session


def stored_outcomes(
    session: Session, instrument: Instrument, method: Method, start: date | None, end: date | None
) -> list[Outcomes]:
    """Of the forecasts that were made in the period. The reported VaRs come first."""
    found = _published(session, instrument, method, method.var.levels, start or date.min, end or date.max)
    seen = observations.between(
        session, instrument.id, start if start and not instrument.reported else date.min
    )
    given = [own.within(start, end) for own in of_reported(session, instrument, method, seen)]
    return [*given, *outcomes_of(found, seen, method.sign, instrument.horizons)]


def _published(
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


def register_exceptions(
    session: Session, instrument: Instrument, method: Method, since: date, replayed: bool
) -> None:
    """Bring the active VaR's part of the register up to date, for the forecasts that were made from ``since`` on."""
    found = _published(session, instrument, method, (method.backtest_level,), since, date.max)
    breaches = active_breaches(found, observations.between(session, instrument.id, since), method.sign)
    exceptions.replace(session, instrument.id, ACTIVE, since, breaches, replayed)


def active_breaches(found: Results, seen: Observations, sign: int) -> list[Breach]:
    """``found`` has forecasts at one level, and the columns ``var_model`` and ``flags``."""
    if active := next((own for own in outcomes_of(found, seen, sign) if own.model == ACTIVE), None):
        active = active[active.exceptions]
        places = np.searchsorted(found.columns["as_of"], active.made_on)
        # The window that ends with the loss is the first whose flags can tell of it.
        flags = [
            " ".join(dict.fromkeys(" ".join(found.columns["flags"][place : place + 2]).split()))
            for place in places
        ]
        return active.breaches(found.columns["var_model"][places].tolist(), flags)
    return []


def of_reported(
    session: Session, instrument: Instrument, method: Method, seen: Observations
) -> list[Outcomes]:
    """``seen`` are all its observations."""
    kind = instrument.origin.kind if instrument.origin else ""
    return [
        reported_outcomes(
            reported.read(session, instrument.id, own.terms.model), own.terms, seen, kind, method.sign
        )
        for own in instrument.reported
    ]
