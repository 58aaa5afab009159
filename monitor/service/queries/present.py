"""What is now so of an instrument. `status`, `/var`, the pages and the metrics all read it here."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from monitor.config.settings import Config
from monitor.records import Alert, ExceptionRow, Instrument
from monitor.service.analysis.lateness import lateness
from monitor.service.analysis.usability import Forecast, Usability
from monitor.service.latest import latest
from monitor.service.specification import settings_in
from monitor.store.database import Session
from monitor.store.record import alerts, exceptions


class Present(NamedTuple):
    instrument: Instrument
    forecast: Forecast | None
    """The latest edition of the last result, under the active model and for the position now in force."""
    usability: Usability
    late: str | None
    """How late its data is, if later than the config allows."""
    firing: Sequence[Alert]
    """Oldest first."""
    exceptions: Sequence[ExceptionRow]
    """Those of its latest day."""


def presents(
    session: Session, instruments: Sequence[Instrument], fields: Iterable[str], config: Config, now: datetime
) -> list[Present]:
    """The present of each instrument, with these ``fields`` of its latest result."""
    ids = [instrument.id for instrument in instruments]
    forecasts = latest(session, instruments, fields, config, now)
    firing = alerts.firing(session, ids)
    passed = exceptions.on_the_latest_day(session, ids)
    settings_of = settings_in(config)
    return [
        Present(
            instrument,
            *forecasts[instrument.name],
            lateness(
                instrument.last_usable_date, settings_of(instrument), now, None, instrument.frozen_since
            ),
            firing[instrument.id],
            passed[instrument.name],
        )
        for instrument in instruments
    ]
