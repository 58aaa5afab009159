"""Settings and trades as people type them to try them out, such as ``window=3y`` or ``ACME=-250000``."""

import copy
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from monitor.config.method import ModelSettings, VarSettings
from monitor.errors import InputError

_FIXED = (
    "name",
    "source",
    "holdings",
    "includes",
    "reported",
    "exclude",
    "currency",
    "actual",
    "risk_pnl",
    "regime",
    "limits",
)


def pairs(texts: Iterable[str], example: str) -> list[tuple[str, str]]:
    """Each text split at its last "=". A ticker may have one too, as EURUSD=X has."""
    found = []
    for text in texts:
        key, _, value = (part.strip() for part in text.rpartition("="))
        if not key or not value:
            raise InputError(f'"{text}" needs a name, "=" and a value, as in {example}')
        found.append((key, value))
    return found


def parse_trades(texts: Iterable[str]) -> dict[str, float]:
    """The amount for each symbol. Several trades in one are added up."""
    trades = defaultdict[str, float](float)
    for symbol, amount in pairs(texts, "ACME=-250000"):
        try:
            trades[symbol] += float(amount)
        except ValueError:
            raise InputError(
                f'"{amount}" is not an amount; write a plain number, as in {symbol}=-250000'
            ) from None
    return dict(trades)


def parse_changes(texts: Iterable[str]) -> dict[str, Any]:
    """Each value is read as in the config, but text needs no quotes."""
    changes = {}
    for text in texts:
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f'"{text}" needs a key, "=" and a value, as in window=3y')
        try:
            changes[key] = tomllib.loads(f"value = {value}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            changes[key] = value
    return changes


def with_changes(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """An entry's keys with some replaced. A change names its key by a path such as "rules.normality.enabled".

    As in the config, a key of [model] or [var] may stand bare.
    """
    changed = copy.deepcopy(dict(keys))
    for key, value in changes.items():
        section = (
            "model"
            if key in ModelSettings.model_fields
            else "var"
            if key in VarSettings.model_fields
            else None
        )
        *tables, last = (
            [section, key]
            if section
            else key.split(".", 1 if key.startswith(("weights", "aliases", "proxy")) else -1)
        )
        if (first := [*tables, last][0]) in _FIXED:
            raise InputError(
                f"{first} cannot be tried out, since what is stored rests on it; change the config instead"
            )
        table = changed
        for name in tables:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(
                    f'{key}: "{name}" is a single value, and has no keys; leave out what follows it'
                )
        table[last] = value
    return changed
