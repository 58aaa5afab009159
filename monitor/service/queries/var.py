"""What a VaR engine asks for: today's forecast, or the one that was served for an earlier day."""

from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from monitor.alerts.messages import NO_RESULT
from monitor.config.settings import Config
from monitor.errors import NotFoundError
from monitor.records import (
    FACTS,
    RESULT_FIELDS,
    WITHDRAWN,
    DayResult,
    Instrument,
    Publication,
    Row,
    StoredSettings,
    day_at,
    in_money,
    is_same_figure,
    over_horizons,
)
from monitor.service.analysis.lateness import sessions_since
from monitor.service.analysis.official import NO_FIGURE, OfficialVar
from monitor.service.analysis.usability import AgeLimit, Forecast, Grounds, Usability, age_of, usability
from monitor.service.analysis.watch import on_days
from monitor.service.analysis.window_sets import model_of
from monitor.service.queries.present import Present, presents
from monitor.service.specification import method_from_store, settings_in
from monitor.stats.risk.models import var_model
from monitor.store.database import Database, Session
from monitor.store.inputs import instruments, reported, specifications
from monitor.store.record import alerts, days, publications, results

_FIELDS = (*RESULT_FIELDS, "extra", "position", "var_model")
_CORRECTED = "the data was corrected"


class _Answer(NamedTuple):
    forecast: Forecast
    """That of the last window that has figures."""
    specification: StoredSettings
    horizons: Sequence[int]
    firing: Collection[str]
    usability: Usability
    calendar: str
    corrected: str | None
    """Why the day's result is no longer the one that was first published."""


def var_as_of(database: Database, config: Config, name: str, as_of: date | None, now: datetime) -> Row:
    """Today's forecast. With ``as_of``, the last that was published by then, just as it was served."""
    with database.reading() as session:
        (row,) = var_rows(session, [instruments.find(session, name)], config, as_of, now)
    if row["as_of"] is None and not row.get("official", {}).get("as_of"):
        raise NotFoundError(
            f'"{name}" has no VaR' + (f" as of {as_of}; give a later as_of" if as_of else " yet")
        )
    return row


def book_var(
    database: Database, config: Config, as_of: date | None, now: datetime, after: str, limit: int
) -> list[Row]:
    """What `var_as_of` gives, for the monitored instruments whose names come after this one.

    One that has no VaR is not left out: it is stale, and has no ``as_of``.
    """
    with database.reading() as session:
        names = [name for name in instruments.monitored_names(session) if name > after][:limit]
        return var_rows(session, list(instruments.load(session, names).values()), config, as_of, now)


def var_rows(
    session: Session, chosen: list[Instrument], config: Config, as_of: date | None, now: datetime
) -> list[Row]:
    """Each instrument's VaR today, or as it was served by ``as_of``."""
    if as_of:
        return [
            _row(instrument, _served(session, instrument, config, as_of, now), as_of, now)
            | _official_then(session, instrument, config, as_of, now)
            for instrument in chosen
        ]
    return [
        _row(present.instrument, _today(session, present, config), None, now)
        | (present.supervised.row(present.instrument) if present.supervised else {})
        for present in presents(session, chosen, _FIELDS, config, now)
    ]


def _official_then(
    session: Session, instrument: Instrument, config: Config, as_of: date, now: datetime
) -> Row:
    """The last figure of a reported VaR that is official, up to a day, as it was first reported."""
    if (report := instrument.official_report) is None:
        return {}
    key, terms = (instrument.id, report.terms.model), report.terms
    values = reported.read(session, [key], as_first_reported=True)[key].values
    count = int(values.dates.searchsorted(np.datetime64(as_of), side="right"))
    if not count:
        return {
            "official": OfficialVar(terms.model, terms.level, None, None, NO_FIGURE)._asdict()
            | {"corrected": False}
        }
    day, var = day_at(values.dates, count - 1), values.var.item(count - 1)
    today = reported.read(session, [key], [day - timedelta(days=1)])[key].values
    (current,) = on_days(values.dates[count - 1 : count], today.dates, today.var)
    age = age_of(day, None, AgeLimit.of(settings_in(config)(instrument)), now, as_of)
    unusable = Usability(age, report.spoilt_on(day)).reason
    official = OfficialVar(terms.model, terms.level, day, terms.factor * var, unusable)
    return {"official": official._asdict() | {"corrected": current.item() != var}}


def _row(instrument: Instrument, answer: _Answer | None, as_of: date | None, now: datetime) -> Row:
    name = instrument.name
    if answer is None:
        return {
            "instrument": name,
            "as_of": None,
            "var_model": None,
            "stale": True,
            "stale_reason": NO_RESULT,
        }
    forecast, method = answer.forecast, method_from_store(answer.specification)
    fields = forecast.result.fields
    names = [name for level in method.var.levels for name in over_horizons(level, 0, 0, answer.horizons)]
    figures = dict.fromkeys(names) | forecast.figures
    parameters = var_model(forecast.model).parameters(model_of(method.model))
    return {
        "instrument": name,
        "as_of": forecast.as_of,
        "var_model": forecast.model,
        **figures,
        **in_money(figures, forecast.position, forecast.units, forecast.leverage),
        "units": forecast.units,
        "side": method.side,
        "position": forecast.position,
        "parameters": {key: fields.get(field) for key, field in parameters.items()},
        "firing": sorted(answer.firing),
        "flags": fields["flags"],
        "stale": answer.usability.reason is not None,
        "stale_reason": answer.usability.reason,
        "sessions_behind": sessions_since(forecast.as_of, answer.calendar, now, as_of),
        "corrected": answer.corrected is not None,
        "corrected_reason": answer.corrected,
        "specification": answer.specification.fingerprint,
        "edition": fields["edition"],
        **{name: fields[name] for name in FACTS if name in fields},
        **({"warnings": instrument.portfolio.warnings} if instrument.portfolio and not as_of else {}),
    }


def _editions(session: Session, specification_id: int, day: date) -> list[DayResult]:
    return days.read(session, [(specification_id, day)], _FIELDS).get((specification_id, day), [])


def _settings(session: Session, specification_id: int) -> StoredSettings:
    return specifications.settings(session, [specification_id])[specification_id]


def _today(session: Session, present: Present, config: Config) -> _Answer | None:
    instrument = present.instrument
    if (forecast := present.forecast) is None:
        return None
    specification_id = instrument.specification.id
    if not forecast.figures:
        if (tested := results.last_tested(session, specification_id, forecast.as_of)) is None:
            return None
        result = _editions(session, specification_id, tested)[-1]
        forecast = forecast._replace(
            result=result, figures=result.figures(forecast.model, instrument.horizons)
        )
    firing = {alert.rule for alert in present.firing}
    corrected = _CORRECTED if forecast.result.fields["edition"] else None
    settings = _settings(session, specification_id)
    calendar = settings_in(config)(instrument).calendar
    return _Answer(forecast, settings, instrument.horizons, firing, present.usability, calendar, corrected)


def _served(
    session: Session, instrument: Instrument, config: Config, as_of: date, now: datetime
) -> _Answer | None:
    """A horizon that the config has gained since is worked out too, since it follows from the one-day figure."""
    if (newest := publications.last_until(session, instrument.id, as_of)) is None:
        return None
    horizons = sorted({*map(int, newest.horizons.split()), *instrument.horizons})

    def forecast_of(publication: Publication) -> tuple[Forecast, StoredSettings]:
        result = _editions(session, publication.specification_id, publication.as_of)[publication.edition]
        settings = _settings(session, publication.specification_id)
        figures = result.figures(newest.var_model, horizons)
        units, leverage = settings.units or instrument.units, result.fields.get("leverage") or 1.0
        return Forecast(
            result, newest.var_model, figures, result.fields["position"], units, leverage
        ), settings

    forecast, settings = forecast_of(newest)
    grounds = Grounds(newest.doubt, newest.frozen_since)
    if newest.calendar is None or newest.late_after is None:
        limit = AgeLimit.of(settings_in(config)(instrument))
    else:
        limit = AgeLimit(newest.calendar, newest.late_after)
    verdict = usability(forecast, grounds, limit, now, as_of)
    if not forecast.figures:
        if (tested := publications.last_until(session, instrument.id, as_of, tested=True)) is None:
            return None
        forecast, settings = forecast_of(tested)
    firing = newest.firing.split() + alerts.unreplayed_on(session, instrument.id, as_of)
    today = _editions(session, instrument.specification.id, forecast.as_of)[-1:]
    is_same_specification = settings.fingerprint == instrument.specification.fingerprint
    corrected = _difference(forecast, today, is_same_specification)
    return _Answer(forecast, settings, horizons, firing, verdict, limit.calendar, corrected)


def _difference(served: Forecast, today: Sequence[DayResult], is_same_specification: bool) -> str | None:
    """Why today's result for a day is not the one that was served. ``today`` is empty if the day has none."""
    if today and today[0].fields["status"] == WITHDRAWN:
        return "the day was withdrawn"
    if today and today[0].fields["var_model"] == served.result.fields["var_model"]:
        then, now = served.result.figures(served.model), today[0].figures(served.model)
        if bool(now) == bool(then) and all(
            is_same_figure(value, now.get(name, value)) for name, value in then.items()
        ):
            return None
    return (
        _CORRECTED
        if is_same_specification
        else "the settings have changed, and now give another result for this day"
    )
