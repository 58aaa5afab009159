"""Each instrument's latest forecast with its verdict. Queries, actions and messages all read it here."""

from collections.abc import Collection, Iterable
from datetime import date, datetime
from typing import NamedTuple

from monitor.config.settings import Config
from monitor.records import Instrument
from monitor.service.analysis.usability import AgeLimit, Forecast, Usability, grounds_now, usability
from monitor.service.specification import settings_in
from monitor.store.database import Session
from monitor.store.record import days


class Latest(NamedTuple):
    forecast: Forecast | None
    """The latest edition of the last result, under the active model and for the position now in force."""
    usability: Usability


def latest(
    session: Session,
    instruments: Collection[Instrument],
    fields: Iterable[str],
    config: Config,
    now: datetime,
    as_of: date | None = None,
) -> dict[str, Latest]:
    """By name, with these ``fields`` of each result. Its age is counted at ``now``, or at the end of ``as_of``."""
    keys = {
        instrument.name: (instrument.specification.id, day)
        for instrument in instruments
        if (day := instrument.specification.judged_through)
    }
    results = days.read(session, keys.values(), ["status", *fields])
    settings_of = settings_in(config)
    found = {}
    for instrument in instruments:
        forecast = None
        if (state := instrument.specification.state) and instrument.name in keys:
            result = results[keys[instrument.name]][-1]
            figures = result.figures(state.var_model, instrument.horizons)
            forecast = Forecast(
                result, state.var_model, figures, instrument.position, instrument.units, instrument.leverage
            )
        limit = AgeLimit.of(settings_of(instrument))
        verdict = usability(forecast, grounds_now(instrument, forecast), limit, now, as_of)
        found[instrument.name] = Latest(forecast, verdict)
    return found
