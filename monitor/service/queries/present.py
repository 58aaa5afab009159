"""What is now so of an instrument. `status`, `/var`, the pages and the metrics all read it here."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import NamedTuple

from monitor.config.settings import Config
from monitor.records import Alert, ExceptionRow, Instrument, LimitUse, Row
from monitor.service.analysis.lateness import lateness, sessions_between
from monitor.service.analysis.limits import limits_now
from monitor.service.analysis.official import Judged, OfficialVar, zone_of
from monitor.service.analysis.supervision import both_ways
from monitor.service.analysis.usability import AgeLimit, Forecast, Usability
from monitor.service.latest import latest
from monitor.service.specification import settings_in
from monitor.store.database import Session
from monitor.store.inputs.instruments import load
from monitor.store.record import alerts, exceptions


class Supervised(NamedTuple):
    """How an official VaR stands."""

    official: OfficialVar
    zone: Row | None
    """Under a regime it is that count, with and without the exceptions that are set aside."""
    limits: list[LimitUse]
    open: Sequence[ExceptionRow]
    """Under a regime, the exceptions that wait for an explanation, oldest first."""
    today: date

    def age_of(self, row: ExceptionRow) -> int:
        return age_in_days(row["date"], self.today)

    def row(self, instrument: Instrument) -> Row:
        """The fields that it adds to `status` and to `/var`."""
        zone = self.zone or {}
        official = self.official._asdict() | {
            **{key: zone.get(key) for key in ("zone", "exceptions", "days")},
            "regime": self.zone if instrument.regime else None,
            "open": [{"date": row["date"], "pnl": row["pnl"], "age": self.age_of(row)} for row in self.open],
        }
        return {"official": official, "limits": self.limits}


def age_in_days(day: date, today: date) -> int:
    """The weekdays since the day of a loss."""
    return sessions_between(day, today, "weekdays")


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
    supervised: Supervised | None
    """None unless the config names an official VaR, a regime, a second P&L or a limit."""
    reported: Sequence[OfficialVar]
    """The newest figure of each reported VaR, official or not, with the verdict on it."""
    light_days: int
    """Over how many days the active VaR's traffic light counts."""

    @property
    def is_corrected(self) -> bool:
        """Whether its latest result has taken the place of the one that was first published for that day."""
        return bool(self.forecast and self.forecast.result.fields["edition"])


def presents(
    session: Session,
    instruments: Sequence[Instrument],
    fields: Iterable[str],
    config: Config,
    now: datetime,
    as_of: date | None = None,
) -> list[Present]:
    """The present of each instrument, with these ``fields`` of its latest result. Ages are counted up to ``as_of``."""
    ids = [instrument.id for instrument in instruments]
    forecasts = latest(session, instruments, fields, config, now, as_of)
    firing = alerts.firing(session, ids)
    passed = exceptions.on_the_latest_day(session, ids)
    under_a_regime = [instrument.id for instrument in instruments if instrument.regime]
    unexplained, set_aside = (
        exceptions.open_ones(session, under_a_regime),
        exceptions.set_aside(session, under_a_regime),
    )
    settings_of = settings_in(config)

    wanted = {limit.reference for instrument in instruments for limit in instrument.limits if limit.reference}
    others = load(session, wanted).values() if wanted else ()
    forecasts = latest(session, others, (), config, now, as_of) | forecasts if others else forecasts

    def judged(instrument: Instrument) -> Judged:
        return Judged(
            instrument, *forecasts[instrument.name], AgeLimit.of(settings_of(instrument)), now, as_of
        )

    references = {instrument.name: judged(instrument) for instrument in others}

    def supervised(instrument: Instrument) -> Supervised:
        ours = judged(instrument)
        official = ours.official
        zone = zone_of(instrument, official.level, settings_of(instrument).rules.backtest.days)
        if zone and instrument.regime:
            zone = both_ways(zone, set_aside[instrument.id])
        return Supervised(
            official,
            zone,
            list(limits_now(ours, references)),
            unexplained[instrument.name],
            as_of or now.date(),
        )

    return [
        Present(
            instrument,
            *forecasts[instrument.name],
            lateness(
                instrument.last_usable_date, settings_of(instrument), now, as_of, instrument.frozen_since
            ),
            firing[instrument.id],
            passed[instrument.name],
            supervised(instrument) if instrument.is_supervised else None,
            [judged(instrument).newest(report.terms.model) for report in instrument.reported],
            min(state.backtested, settings_of(instrument).rules.backtest.days)
            if (state := instrument.specification.state)
            else 0,
        )
        for instrument in instruments
    ]
