"""Instruments, and the specifications under which they are judged."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, fields
from datetime import date, datetime
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import JSON, ColumnElement, Text, cast, delete, select, update

from monitor.errors import NotFoundError, suggest
from monitor.records import (
    Cause,
    Decision,
    Instrument,
    Origin,
    Reported,
    ReportedTerms,
    Row,
    RuleState,
    Specification,
)
from monitor.records.values import unchecked
from monitor.store import schema
from monitor.store.bulk import among
from monitor.store.database import Session
from monitor.store.deferred import add_row, change_row
from monitor.store.schema import IN_FORCE, instruments, specifications

_JSON = [own.name for own in instruments.c if isinstance(own.type, JSON)]
_OWN = [field.name for field in fields(Instrument) if field.name not in ("specification", *_JSON)]
_ITS = [field.name for field in fields(Specification)]
_STATE_FIELDS = len(fields(RuleState))
_NULL = specifications.c.settings[("model", "null")].as_string()
_LOAD = select(
    *instruments.c[*_OWN],
    *(_NULL if name == "null" else specifications.c[name] for name in _ITS),
    *(cast(own, Text) for own in instruments.c[*_JSON]),
).join_from(instruments, specifications, IN_FORCE)


class Known(NamedTuple):
    """What is needed of a stored instrument before its source is pulled."""

    entry: str | None
    owner: str | None
    last_date: date | None
    origin: Origin | None
    request: str | None
    rest: Row | None


class New(NamedTuple):
    traits: Row
    fingerprint: str
    settings: Row


def create(session: Session, new: Mapping[str, New], now: datetime) -> None:
    """By name."""
    named = instruments.c.name.in_(new)
    session.execute(delete(instruments).where(named))  # rows that have no specification
    for name, own in new.items():
        values = {"name": name, "fingerprint": own.fingerprint, "data_version": 0, "announced": {}}
        add_row(session, instruments, values | own.traits)
    for key, name in session.execute(select(*instruments.c["id", "name"]).where(named).order_by("id")).all():
        _add_specification(session, key, new[name].fingerprint, new[name].settings, now)


def put_in_force(
    session: Session, instrument: Instrument, fingerprint: str, settings: Row, now: datetime
) -> None:
    """One that was in force before takes up where it stopped. Either way it is replayed in silence."""
    change(session, instrument.id, fingerprint=fingerprint)
    same = (specifications.c.instrument_id == instrument.id) & (specifications.c.fingerprint == fingerprint)
    if not session.execute(
        update(specifications).where(same).values(live=False, pending=Cause.SETTINGS)
    ).rowcount:
        series = instrument.origin.series if instrument.origin else ""
        _add_specification(
            session, instrument.id, fingerprint, settings, now, pending=Cause.SETTINGS, series=series
        )


def _add_specification(
    session: Session, instrument_id: int, fingerprint: str, settings: Row, now: datetime, **more: Any
) -> None:
    values = {"settings": settings, "created_at": now, "data_version": 0, "live": False}
    values |= {"pending": None, "series": "", **more}
    add_row(session, specifications, {"instrument_id": instrument_id, "fingerprint": fingerprint, **values})


def keep_units(session: Session, instrument: Instrument) -> None:
    """Before another series replaces this one, so that its results stay in their own units."""
    own = (specifications.c.instrument_id == instrument.id) & specifications.c.units.is_(None)
    session.execute(update(specifications).where(own).values(units=instrument.units))


def units_under(session: Session, instrument: Instrument, fingerprint: str | None) -> str | None:
    """The units of one specification's results, which are the instrument's unless its series was replaced."""
    own = (specifications.c.instrument_id == instrument.id) & (specifications.c.fingerprint == fingerprint)
    return session.scalar(select(specifications.c.units).where(own)) or instrument.units


def known(session: Session) -> dict[str, Known]:
    """The monitored instruments, by name."""
    query = select(instruments.c.name, *instruments.c[Known._fields]).where(instruments.c.monitored)
    return {
        name: Known(entry, owner, last, origin and Origin(**origin), request, rest)
        for name, entry, owner, last, origin, request, rest in session.execute(query)
    }


def last_dates(session: Session, owner: str) -> dict[str, date | None]:
    """Of the instruments that one config monitors, by name."""
    query = select(*instruments.c["name", "last_date"]).where(
        instruments.c.monitored, instruments.c.owner == owner
    )
    return {row.name: row.last_date for row in session.execute(query)}


def load(session: Session, names: Collection[str] | None = None) -> dict[str, Instrument]:
    """The named instruments that exist, or all that are monitored, in order of name."""
    query = _LOAD.where(instruments.c.monitored if names is None else instruments.c.name.in_(names))
    return dict(sorted((own.name, own) for own in _instruments(session.execute(query).all())))


def monitored_ids(session: Session) -> list[int]:
    """In the order in which they were stored, which is the quickest to read."""
    return list(session.scalars(select(instruments.c.id).where(instruments.c.monitored).order_by("id")).all())


def with_ids(session: Session, ids: Iterable[int]) -> list[Instrument]:
    """Those that are monitored."""
    query = _LOAD.where(among(session, instruments.c.id, ids), instruments.c.monitored)
    return list(_instruments(session.execute(query).all()))


def _instruments(rows: Iterable[Sequence[Any]]) -> Iterator[Instrument]:
    parse, split, texts = cache(_parsed), len(_OWN), -len(_JSON)  # most of a book has the same texts
    for row in rows:
        own, its = dict(zip(_OWN, row, strict=False)), dict(zip(_ITS, row[split:], strict=False))
        its["state"] = its["state"] and _read_state(its["state"])
        its["pending"] = its["pending"] and Cause(its["pending"])
        own.update(parse(*row[texts:]), specification=unchecked(Specification, its))
        yield unchecked(Instrument, own)


def _parsed(*texts: str | None) -> Row:
    own = {name: text and json.loads(text) for name, text in zip(_JSON, texts, strict=True)}
    return own | {
        "tags": tuple(own["tags"] or ()),
        "excluded": own["excluded"] or [],
        "horizons": tuple(own["horizons"] or ()),
        "reported": tuple(
            Reported(**var | {"terms": ReportedTerms(**var["terms"])}) for var in own["reported"] or ()
        ),
        "origin": own["origin"] and Origin(**own["origin"]),
        "decisions": tuple(Decision(date.fromisoformat(day), *rest) for day, *rest in own["decisions"] or ()),
    }


def names(session: Session) -> list[str]:
    """Also of those that are no longer monitored."""
    return sorted(session.scalars(select(instruments.c.name)))


def find(session: Session, name: str) -> Instrument:
    if "\0" not in name and (found := load(session, [name])):
        return found[name]
    raise NotFoundError(f'no instrument "{name}" is stored; {suggest(name, names(session))}')


def settings_of(session: Session, specification_id: int) -> Row:
    query = select(specifications.c.settings).where(specifications.c.id == specification_id)
    return dict(session.execute(query).scalar_one())


def change(session: Session, instrument_id: int, **values: Any) -> None:
    if values.get("origin"):
        values["origin"] = vars(values["origin"])
    if "reported" in values:
        values["reported"] = [asdict(own) for own in values["reported"]]
    if "decisions" in values:
        values["decisions"] = [[str(day), *rest] for day, *rest in values["decisions"]]
    change_row(session, instruments, instrument_id, values)


def advance(session: Session, specification: Specification) -> None:
    values = {
        name: getattr(specification, name) for name in _ITS if name not in ("id", "fingerprint", "null")
    }
    if state := specification.state:
        values["state"] = {**vars(state), "firing": {rule: str(day) for rule, day in state.firing.items()}}
    change_row(session, specifications, specification.id, values)


def hand_over(session: Session, old: str | None, new: str) -> None:
    session.execute(
        update(instruments).where(instruments.c.owner.is_not_distinct_from(old)).values(owner=new)
    )


def is_anothers(name: ColumnElement[Any], owner: str) -> ColumnElement[bool]:
    """Whether the instrument of this name belongs to another config."""
    return name.in_(select(instruments.c.name).where(instruments.c.owner != owner))


def ask_for_resync(session: Session, what: str) -> None:
    """The catch-up that comes first is silent, since channels may have heard it already."""
    session.execute(
        update(instruments).where(instruments.c.resync.is_distinct_from("all")).values(resync=what)
    )
    session.execute(update(specifications).values(live=False))


def forget(session: Session, instrument_id: int) -> None:
    own = select(specifications.c.id).where(specifications.c.instrument_id == instrument_id)
    for table in (schema.forecasts, schema.results, schema.switches):
        session.execute(delete(table).where(table.c.specification_id.in_(own)))
    of_vars = schema.reported_values, schema.exceptions, schema.explanations
    for table in (schema.alerts, schema.observations, schema.revisions, *of_vars, specifications):
        session.execute(delete(table).where(table.c.instrument_id == instrument_id))
    session.execute(delete(instruments).where(instruments.c.id == instrument_id))


def _read_state(stored: Row) -> RuleState:
    stored["firing"] = {rule: date.fromisoformat(day) for rule, day in stored["firing"].items()}
    stored["exceptions"] = tuple(stored["exceptions"])
    if "calm" in stored:  # schema 0003's name
        stored["memory"] = stored.pop("calm")
    return unchecked(RuleState, stored) if len(stored) == _STATE_FIELDS else RuleState(**stored)
