"""What a VaR engine asks for."""

from datetime import date, datetime

from monitor.config.settings import Config, Watched
from monitor.errors import NotFoundError
from monitor.records import Instrument, Row, figure, in_money, level_label
from monitor.service.analysis.lateness import sessions_since
from monitor.service.analysis.window_sets import model_of
from monitor.service.specification import method_of
from monitor.stats.risk.models import var_model
from monitor.store import alerts, instruments, results
from monitor.store.database import Database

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
    """The last forecast that was published by ``as_of``, under the model that was then active."""
    with database.reading() as session:
        instrument = instruments.find(session, name)
        method = method_of(session, instrument)
        result = results.last_until(session, instrument, as_of or date.max, tested=True)
        newest = results.last_until(session, instrument, as_of or date.max)
        if result is None or newest is None:
            raise NotFoundError(
                f'"{name}" has no VaR' + (f" as of {as_of}; give a later as_of" if as_of else " yet")
            )
        switches = [
            own
            for own in alerts.read_switches(session, [name])
            if result["as_of"] <= own["switched_on"] <= (as_of or date.max)
        ]
        firing = alerts.read(
            session, alerts.AlertFilter([name], start=as_of, end=as_of, firing=None if as_of else True)
        )
    state = instrument.specification.state
    model = (
        state.var_model
        if state and not as_of
        else switches[-1]["new_model"]
        if switches
        else result["var_model"]
    )
    names = [f"{kind}_{level_label(level)}" for level in method.var.levels for kind in ("var", "es")]
    figures = {key: figure(result, f"{key}_{model}") for key in names}
    parameters = var_model(model).parameters(model_of(method.model))

    settings = watched(config, instrument)
    behind, tolerance = (
        sessions_since(result["as_of"], settings.calendar, now, as_of),
        settings.rules.data.late_after,
    )
    reasons = {
        f"{behind} sessions have closed since {result['as_of']}": behind
        > (_TOLERANCE if tolerance is False else tolerance),
        f"the window of {newest['as_of']} could not be tested": newest["status"] != "ok",
        f"{model} has no figures for {result['as_of']}": None in figures.values(),
        f"the VaR of {result['as_of']} is not a loss": (figures[names[0]] or 0) <= 0,
    }
    reason = next((text for text, holds in reasons.items() if holds), None)
    return {
        "instrument": name,
        "as_of": result["as_of"],
        "var_model": model,
        **figures,
        **in_money(figures, result["position"], instrument.units),
        "units": instrument.units,
        "side": method.side,
        "position": result["position"],
        "parameters": {key: figure(result, field) for key, field in parameters.items()},
        "firing": sorted(
            own["rule"]
            for own in firing
            if own["resolved_on"] is None or (as_of and own["resolved_on"] > as_of)
        ),
        "flags": result["flags"],
        "stale": reason is not None,
        "stale_reason": reason,
        "sessions_behind": behind,
    }
