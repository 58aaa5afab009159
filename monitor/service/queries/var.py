"""What a VaR engine asks for: today's forecast, or the one that was served for an earlier day."""

from collections.abc import Collection, Sequence
from datetime import date, datetime
from typing import NamedTuple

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
    in_money,
    is_same_figure,
    over_horizons,
)
from monitor.registry import DATA_RULE
from monitor.service.analysis.lateness import sessions_since
from monitor.service.analysis.usability import AgeLimit, Forecast, Grounds, Usability, usability
from monitor.service.analysis.window_sets import model_of
from monitor.service.queries.present import presents
from monitor.service.specification import method_from_store, settings_in
from monitor.stats.risk.models import var_model
from monitor.store.database import Database, Session
from monitor.store.inputs import instruments, specifications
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
        instrument = instruments.find(session, name)
        answer = (
            _served(session, instrument, config, as_of, now)
            if as_of
            else _today(session, instrument, config, now)
        )
    if answer is None:
        raise NotFoundError(
            f'"{name}" has no VaR' + (f" as of {as_of}; give a later as_of" if as_of else " yet")
        )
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


def _today(session: Session, instrument: Instrument, config: Config, now: datetime) -> _Answer | None:
    (present,) = presents(session, [instrument], _FIELDS, config, now)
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
    firing = newest.firing.split() + [DATA_RULE] * alerts.was_data_firing(session, instrument.id, as_of)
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
