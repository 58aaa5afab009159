"""What a VaR engine asks for."""

from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

from monitor.config.settings import Config, Watched
from monitor.errors import NotFoundError
from monitor.records import Instrument, Row, figure, in_money, over_horizons
from monitor.service.analysis.lateness import sessions_since
from monitor.service.analysis.window_sets import model_of
from monitor.service.queries.present import Forecast, presents
from monitor.service.specification import method_of
from monitor.stats.risk.models import var_model
from monitor.store import alerts, instruments, results
from monitor.store.database import Database, Session

_TOLERANCE = 3  # sessions, where the lateness alert is turned off


def watched(config: Config, instrument: Instrument) -> Watched:
    """Its settings in the config, or the defaults if it has left."""
    entries = (own for own in config.instruments if own.key == instrument.entry)
    portfolios = (own for own in config.portfolios if own.name == instrument.name)
    return (
        next(entries, None)
        or next(portfolios, None)
        or Watched.model_construct(name=instrument.name, rules=config.rules)
    )


def var_as_of(database: Database, config: Config, name: str, as_of: date | None, now: datetime) -> Row:
    """Today's forecast. With ``as_of``, the last that was published by then, under the model that was then active."""
    with database.reading() as session:
        instrument = instruments.find(session, name)
        method = method_of(session, instrument)
        found = _published(session, instrument, as_of) if as_of else _now(session, instrument)
    if found is None:
        raise NotFoundError(
            f'"{name}" has no VaR' + (f" as of {as_of}; give a later as_of" if as_of else " yet")
        )
    forecast, result = found.forecast, found.forecast.result
    names = [name for level in method.var.levels for name in over_horizons(level, 0, 0, instrument.horizons)]
    figures = dict.fromkeys(names) | forecast.figures
    parameters = var_model(forecast.model).parameters(model_of(method.model))

    settings = watched(config, instrument)
    behind, tolerance = (
        sessions_since(result["as_of"], settings.calendar, now, as_of),
        settings.rules.data.late_after,
    )
    is_late = behind > (_TOLERANCE if tolerance is False else tolerance)
    late = f"{behind} sessions have closed since {result['as_of']}" if is_late else None
    reason = "; ".join(filter(None, (late, found.unusable))) or None
    return {
        "instrument": name,
        "as_of": result["as_of"],
        "var_model": forecast.model,
        **figures,
        **in_money(figures, forecast.position, forecast.units),
        "units": forecast.units,
        "side": method.side,
        "position": forecast.position,
        "parameters": {key: figure(result, field) for key, field in parameters.items()},
        "firing": sorted(found.firing),
        "flags": result["flags"],
        "stale": reason is not None,
        "stale_reason": reason,
        "sessions_behind": behind,
        "corrected": found.corrected,
    }


class _Found(NamedTuple):
    forecast: Forecast
    """That of the last window that has figures."""
    firing: Collection[str]
    unusable: str | None
    corrected: bool
    """Whether the day's result is no longer the one that was first published."""


def _now(session: Session, instrument: Instrument) -> _Found | None:
    (present,) = presents(session, [instrument])
    if (forecast := present.forecast) is None:
        return None
    result = results.last_until(
        session, instrument, forecast.result["as_of"], "latest", tested=not forecast.figures
    )
    if result is None:
        return None
    forecast = Forecast.of(result, forecast.model, forecast.position, forecast.units)
    return _Found(forecast, present.since, present.unusable, forecast.result["edition"] > 0)


def _published(session: Session, instrument: Instrument, as_of: date) -> _Found | None:
    result, newest = (
        results.last_until(session, instrument, as_of, tested=tested) for tested in (True, False)
    )
    if result is None or newest is None:
        return None
    if Forecast.of(newest, newest["var_model"], None, None).figures:
        result = newest  # the active model needs no fit
    switches = alerts.published_switches(session, instrument.name)
    model = [result["var_model"], *(new for day, new in switches.items() if result["as_of"] <= day <= as_of)][
        -1
    ]
    forecast = Forecast.of(result, model, result["position"], instrument.units)
    firing = {own.rule for own in alerts.current(session, instrument) if own.was_published_firing(as_of)}
    today = results.last_until(session, instrument, result["as_of"], "latest")
    corrected = today is None or (today["as_of"], today["edition"]) != (result["as_of"], 0)
    return _Found(forecast, firing, Forecast.of(newest, model, None, None).fault, corrected)
