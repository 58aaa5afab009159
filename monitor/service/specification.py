"""The identity of a set of settings."""

import hashlib
import json
from functools import cache

from monitor.config.method import Method
from monitor.records import Instrument, Row
from monitor.store import instruments
from monitor.store.database import Session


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


def method_of(session: Session, instrument: Instrument) -> Method:
    """The settings in force, as stored."""
    return Method.model_validate(instruments.settings_of(session, instrument.specification.id))
