"""The identity of a set of settings."""

import hashlib
import json
from collections.abc import Callable, Collection
from functools import cache

from monitor.config.method import Method
from monitor.config.settings import Config, Watched
from monitor.records import Instrument, Row, StoredSettings
from monitor.store.database import Session
from monitor.store.inputs import specifications

_methods: dict[str, Method] = {}


@cache
def specify(method: Method, series: str = "") -> tuple[str, Row]:
    """A fingerprint, and the settings in full.

    Only what differs from the defaults is hashed, so a version that adds a setting recomputes nothing.
    """
    chosen = _without_empty(method.model_dump(mode="json", exclude_defaults=True))
    chosen |= {"series": series} if series else {}
    fingerprint = hashlib.sha256(json.dumps(chosen, sort_keys=True).encode()).hexdigest()[:12]
    return fingerprint, method.model_dump(mode="json")


def _without_empty(settings: Row) -> Row:
    pruned = {
        key: _without_empty(value) if isinstance(value, dict) else value for key, value in settings.items()
    }
    return {key: value for key, value in pruned.items() if value != {}}


def method_from_store(stored: StoredSettings) -> Method:
    """The method of a stored specification. Settings that came with a later version have their defaults."""
    if stored.fingerprint not in _methods:
        _methods[stored.fingerprint] = Method.model_validate(stored.settings)
    return _methods[stored.fingerprint]


def methods_of(session: Session, instruments: Collection[Instrument]) -> dict[str, Method]:
    """The method in force of each instrument, as stored, by name."""
    stored = specifications.settings(session, [instrument.specification.id for instrument in instruments])
    return {
        instrument.name: method_from_store(stored[instrument.specification.id]) for instrument in instruments
    }


def method_of(session: Session, instrument: Instrument) -> Method:
    return methods_of(session, [instrument])[instrument.name]


def settings_in(config: Config) -> Callable[[Instrument], Watched]:
    """Gives an instrument's settings in this config, or the file's defaults if it is not there."""
    entries = {entry.key: entry for entry in config.instruments}
    portfolios = {portfolio.name: portfolio for portfolio in config.portfolios}
    defaults = Watched.model_construct(name="", rules=config.rules)
    return lambda instrument: (
        entries.get(instrument.entry or "") or portfolios.get(instrument.name) or defaults
    )
