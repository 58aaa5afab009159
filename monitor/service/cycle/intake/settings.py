"""Bring an instrument's stored settings in line with the config, and say in the trail what has changed."""

import json
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from functools import lru_cache
from typing import Any

from monitor.config.method import DataRule, Method
from monitor.config.settings import PORTFOLIO_TERMS, InstrumentSettings, PortfolioSettings, Watched
from monitor.feeds.holdings.sources import key_of
from monitor.records import (
    ACTIVE,
    PORTFOLIO_PLACE,
    Cause,
    Changes,
    Decision,
    Instrument,
    Limit,
    Reported,
    Row,
)
from monitor.service.cycle.pull.sources import Pulled
from monitor.service.switching import holds_of

_LONGEST_LINE = 2000


def apply_settings(changes: Changes, pulled: Pulled, owner: str) -> None:
    """Apply the settings that are no part of a specification. Some of them still call for a replay."""
    old, settings = changes.instrument, pulled.settings
    is_monitored = not isinstance(settings, InstrumentSettings) or settings.monitored
    changes.set(
        monitored=is_monitored,
        prices_only=not is_monitored,
        portfolio=old.portfolio if isinstance(settings, PortfolioSettings) else None,
        owner=owner,
        entry=old.entry if pulled.is_stand_in and changes.stored else pulled.entry,
        tags=settings.tags,
        manual=settings.var.switch == "manual",
        position=settings.position,
        horizons=settings.var.horizons,
        excluded=sorted({str(exclusion.date) for exclusion in settings.exclude}),
        data_settings=_data_settings(settings),
        official=settings.official if settings.reported else None,
        regime=settings.regime,
        limits=settings.resolved_limits if settings.limits else (),
    )
    if not is_monitored:
        changes.set(data_since=None, data_reason=None)
    if not changes.stored:
        return
    new, specification = changes.instrument, old.specification
    if is_monitored and not old.monitored:
        specification = specification.to_replay(Cause.DATA).changed(live=False)
    if new.excluded != old.excluded:
        specification = specification.to_replay(Cause.DATA)
    if new.manual != old.manual:
        specification = specification.to_replay(Cause.SETTINGS)
        if new.manual and old.last_date and (model := old.announced.get("var_model")):
            keep = Decision(old.last_date, "keep", model, "switching became manual")
            changes.set(decisions=(*old.decisions, keep))
    changes.set(specification=specification)


def _data_settings(settings: Watched) -> Row:
    """Of a source of holdings only a hash is kept, since its address may be a secret."""
    if isinstance(settings, InstrumentSettings):
        return _shared_settings(
            settings.calendar, settings.rules.data, settings.currency, settings.rate, settings.monitored
        )
    assert isinstance(settings, PortfolioSettings)
    terms = settings.model_dump(mode="json", include=PORTFOLIO_TERMS, exclude_defaults=True)
    source = {"source": key_of(settings.holdings)} if settings.holdings else {}
    return _shared_settings(settings.calendar, settings.rules.data) | terms | source


@lru_cache(maxsize=256)
def _shared_settings(
    calendar: str,
    rule: DataRule,
    currency: str | None = None,
    rate: str | None = None,
    monitored: bool = True,
) -> Row:
    """The thousands of series of one entry get the same object."""
    stated: Row = {key: value for key, value in (("currency", currency), ("rate", rate)) if value}
    return {
        "calendar": calendar,
        "rules": {"data": rule.model_dump()},
        **stated,
        **({} if monitored else {"monitored": False}),
    }


def method_to_use(instrument: Instrument, settings: Watched) -> Method:
    """The method of these settings. A model that a person chose is still computed if the config drops it."""
    method = settings.method
    if (held := holds_of(instrument, method).now) and held not in method.var_models:
        compare = tuple(sorted({*settings.var.compare, held}, reverse=True))
        return settings.model_copy(
            update={"var": settings.var.model_copy(update={"compare": compare})}
        ).method
    return method


def log_settings(changes: Changes, old_method: Method | None, new_method: Method, now: datetime) -> None:
    """Add one line to the trail that names each changed setting, with its old and its new value.

    ``old_method`` is None if the specification stays the same.
    """
    old, new = changes.stored, changes.instrument
    if old is None:
        return
    lines = _method_differences(old_method, new_method) if old_method else ()
    before, after = _other_settings(old), _other_settings(new)
    if before != after:
        # What an earlier version did not keep has not changed.
        lines += tuple(
            _differences(
                {key: after[key] if value is None else value for key, value in before.items()}, after
            )
        )
    if old.position != new.position:
        lines += (f"position: {_shown(old.position)} -> {_shown(new.position)}",)
    if lines:
        text = "; ".join(lines)
        shown = text if len(text) <= _LONGEST_LINE else f"{text[:_LONGEST_LINE]}..."
        changes.log(now, "settings", shown, f"the specification is {new.specification.fingerprint}")


def _other_settings(instrument: Instrument) -> Row:
    """Of a source only a hash is known, since its address may be a secret. A portfolio has no source."""

    def as_configured(reported: Reported) -> Row:
        terms = {"scale" if key == "factor" else key: value for key, value in vars(reported.terms).items()}
        return terms | {"source": reported.origin}

    def when(limit: Limit) -> str:
        return limit.name + f" from {limit.start}" * (limit.start > str(date.min))

    return {
        "tags": instrument.tags,
        "switch": "manual" if instrument.manual else "auto",
        "horizons": instrument.horizons,
        "exclude": instrument.excluded,
        "source": origin.key if (origin := instrument.origin) and origin.place != PORTFOLIO_PLACE else None,
        "": instrument.data_settings,
        "reported": {reported.terms.name: as_configured(reported) for reported in instrument.reported},
        "official": instrument.official or ACTIVE,
        "regime": instrument.regime or False,
        "pnl": {pnl.terms.name: {"source": pnl.origin} for pnl in instrument.pnls},
        "limits": {when(limit): limit._asdict() for limit in instrument.limits},
    }


@lru_cache(maxsize=64)
def _method_differences(old: Method, new: Method) -> tuple[str, ...]:
    before, after = (
        method.model_dump(mode="json") | {"weights": dict(method.weights)} for method in (old, new)
    )
    return tuple(_differences(before, after))


def _differences(old: Mapping[str, Any], new: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key in dict.fromkeys([*old, *new]):
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            yield from _differences(before, after, f"{prefix}{key}." if key else prefix)
        elif isinstance(before or after, dict):
            what = (
                f"added, as {_shown(after)}"
                if prefix.startswith(("proxy", "limits")) or key in ("aliases", "proxy")
                else "added"
            )
            yield f"{prefix}{key}: {what if after else 'removed'}"
        elif key == "source" and before != after and before:
            yield f"{prefix}source: another place, column or way of reading"
        elif before != after and before != "":
            yield f"{prefix}{key}: {_shown(before)} -> {_shown(after)}"


def _shown(value: Any) -> str:
    return "none" if value is None else json.dumps(value, ensure_ascii=False)
