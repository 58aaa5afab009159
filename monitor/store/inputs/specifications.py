"""Specifications: each set of settings that an instrument has had, and how far it has been judged under them."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import fields
from datetime import date, datetime
from functools import cache
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Text, cast, select, update

from monitor.records import (
    UNSTORED,
    Cause,
    Changes,
    Checkpoint,
    Instrument,
    Row,
    RuleState,
    Specification,
    StoredSettings,
)
from monitor.records.values import unchecked
from monitor.store.database import JsonText, Session
from monitor.store.engine import bulk, keyed
from monitor.store.schema import specification_changes, specifications

_FIELDS = [field.name for field in fields(Specification)]
_PROGRESS = [name for name in _FIELDS if name not in ("fingerprint", "null")]
_STATE_FIELDS = len(fields(RuleState))
_NULL = specifications.c.settings[("model", "null")].as_string()

COLUMNS = [_NULL if name == "null" else specifications.c[name] for name in _FIELDS]
"""What `parse` takes, in its order."""

_OWNER = specifications.c.instrument_id
_OF_INSTRUMENTS = keyed.among(_OWNER, select(_OWNER, *COLUMNS))
_IDS = keyed.among(_OWNER, select(*specifications.c["id", "instrument_id", "fingerprint"]))
_KEEP_UNITS = keyed.among(_OWNER, update(specifications).where(specifications.c.units.is_(None)))
_SETTINGS = keyed.among(
    specifications.c.id,
    select(
        *specifications.c["id", "fingerprint"],
        cast(specifications.c.settings, Text),
        *specifications.c["series", "units"],
    ),
)


def parse(row: Sequence[Any]) -> Specification:
    values = dict(zip(_FIELDS, row, strict=False))
    values["state"] = values["state"] and _state(values["state"])
    values["pending"] = values["pending"] and Cause(values["pending"])
    if values["checkpoint"]:
        day, window_start, state = values["checkpoint"]
        values["checkpoint"] = Checkpoint(
            date.fromisoformat(day), date.fromisoformat(window_start), _state(state)
        )
    return unchecked(Specification, values)


def _state(stored: Row) -> RuleState:
    stored["firing"] = {rule: date.fromisoformat(day) for rule, day in stored["firing"].items()}
    stored["exceptions"] = tuple(stored["exceptions"])
    if "calm" in stored:  # schema 0003's name
        stored["memory"] = stored.pop("calm")
    return unchecked(RuleState, stored) if len(stored) == _STATE_FIELDS else RuleState(**stored)


def of_instruments(
    session: Session, instrument_ids: Iterable[int]
) -> defaultdict[int, dict[str, Specification]]:
    """Every specification that each of these instruments has had, by instrument and fingerprint."""
    found = defaultdict[int, dict[str, Specification]](dict)
    for instrument_id, *row in _OF_INSTRUMENTS.rows(session, instrument_ids):
        specification = parse(row)
        found[instrument_id][specification.fingerprint] = specification
    return found


def settings(session: Session, ids: Iterable[int]) -> dict[int, StoredSettings]:
    """What each of these specifications is, by id."""
    parse_once = cache(json.loads)  # most of a book has the same settings
    return {
        key: StoredSettings(fingerprint, parse_once(text), series, units)
        for key, fingerprint, text, series, units in _SETTINGS.rows(session, ids)
    }


def units_under(session: Session, instrument: Instrument, fingerprint: str | None) -> str | None:
    """The units of one specification's results, which are the instrument's unless its series was replaced."""
    chosen = (specifications.c.instrument_id == instrument.id) & (specifications.c.fingerprint == fingerprint)
    return session.scalar(select(specifications.c.units).where(chosen)) or instrument.units


def write(session: Session, batch: Sequence[Changes], now: datetime) -> None:
    """Store the specification in force of each instrument, and since when. A new one gets its id in ``batch``."""
    _keep_units(session, batch)
    new = {changes.instrument.id: changes for changes in batch if changes.new_specification}
    changed = [
        _progress(changes.instrument.specification)
        for changes in batch
        if changes.stored
        and changes.instrument.specification.id != UNSTORED
        and changes.instrument.specification != changes.stored.specification
    ]
    bulk.change(session, specifications, changed)
    bulk.add(session, specifications, [_new_row(changes, now) for changes in new.values()])
    for key, instrument_id, fingerprint in _IDS.rows(session, new):
        if new[instrument_id].instrument.specification.fingerprint == fingerprint:
            new[instrument_id].set_specification(id=key)
    come_into_force = [
        {"instrument_id": instrument.id, "specification_id": instrument.specification.id, "changed_at": now}
        for stored, instrument in ((changes.stored, changes.instrument) for changes in batch)
        if stored is None or stored.specification.id != instrument.specification.id
    ]
    bulk.add(session, specification_changes, come_into_force)


def _keep_units(session: Session, batch: Sequence[Changes]) -> None:
    """When another series replaces an instrument's, the earlier results stay in the units of theirs."""
    replaced = defaultdict(list)
    for changes in batch:
        if changes.stored and changes.stored.series != changes.instrument.series:
            replaced[changes.stored.units].append(changes.stored.id)
    for units, ids in replaced.items():
        _KEEP_UNITS.run(session, ids, units=units)


def _new_row(changes: Changes, now: datetime) -> Row:
    new = changes.new_specification
    assert new is not None
    row = _progress(changes.instrument.specification)
    del row["id"]
    what = {"fingerprint": new.fingerprint, "settings": new.settings, "series": new.series}
    return {"instrument_id": changes.instrument.id, "created_at": now, **what, **row}


def _progress(specification: Specification) -> Row:
    row = {name: getattr(specification, name) for name in _PROGRESS}
    state, checkpoint = specification.state, specification.checkpoint
    row["state"] = state and _json(vars(state))
    row["checkpoint"] = checkpoint and _json(
        (checkpoint.day, checkpoint.window_start, vars(checkpoint.state))
    )
    return row


def _json(value: object) -> JsonText:
    """This writes dates too, and is several times quicker than the standard library."""
    return JsonText(to_json(value).decode())
