"""Instruments, each with the specification that is in force."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import fields
from datetime import date
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import JSON, ColumnElement, Text, cast, delete, or_, select, update

from monitor.errors import NotFoundError, suggest
from monitor.records import (
    Changes,
    Decision,
    Doubt,
    Gap,
    Instrument,
    Jump,
    Limit,
    Origin,
    PortfolioState,
    Reported,
    ReportedTerms,
    Rescaling,
    Row,
)
from monitor.records.values import unchecked
from monitor.store import schema
from monitor.store.database import Session
from monitor.store.engine import bulk, keyed
from monitor.store.inputs import specifications
from monitor.store.schema import IN_FORCE, instruments

_FIELDS = [field.name for field in fields(Instrument) if field.name != "specification"]
_JSON = [name for name in _FIELDS if isinstance(instruments.c[name].type, JSON)]
_PLAIN = [name for name in _FIELDS if name not in _JSON]
_REPORTED_FIELDS = {field.name for field in fields(Reported)}
_LOAD = select(
    *instruments.c[*_PLAIN],
    *specifications.COLUMNS,
    *(cast(column, Text) for column in instruments.c[*_JSON]),
).join_from(instruments, schema.specifications, IN_FORCE)
_MONITORED = _LOAD.where(instruments.c.monitored)
_BY_NAME = keyed.among(instruments.c.name, _LOAD)
_BY_ID = keyed.among(instruments.c.id, _LOAD)
_VERSIONS = keyed.among(instruments.c.name, select(*instruments.c["name", "version"]))
_IDS = keyed.among(instruments.c.name, select(*instruments.c["name", "id"]))
_DELETE = keyed.among(instruments.c.name, delete(instruments))


class Known(NamedTuple):
    """What is needed of a stored instrument before its source is pulled."""

    entry: str | None
    owner: str | None
    last_date: date | None
    origin: Origin | None
    request: str | None
    rest: Row | None


def known(session: Session) -> dict[str, Known]:
    """The instruments whose sources are pulled, by name."""
    query = select(instruments.c.name, *instruments.c[Known._fields])
    query = query.where(instruments.c.monitored | instruments.c.prices_only)
    return {
        name: Known(entry, owner, last, origin and Origin(**origin), request, rest)
        for name, entry, owner, last, origin, request, rest in session.execute(query)
    }


def last_dates(session: Session, owner: str) -> dict[str, date | None]:
    """The date of the last observation of each instrument that one config monitors, by name."""
    query = select(*instruments.c["name", "last_date"]).where(
        instruments.c.monitored, instruments.c.owner == owner
    )
    return {row.name: row.last_date for row in session.execute(query)}


def with_limits(session: Session, owner: str) -> list[str]:
    """The names of one config's instruments that have limits, or had some when they were last checked."""
    has_some = (cast(column, Text) != "[]" for column in instruments.c["limits", "limit_uses"])
    query = select(instruments.c.name).where(
        instruments.c.monitored, instruments.c.owner == owner, or_(*has_some)
    )
    return sorted(session.scalars(query))


def load(session: Session, names: Collection[str] | None = None) -> dict[str, Instrument]:
    """The named instruments that exist, or all that are monitored, in order of name."""
    rows = session.execute(_MONITORED).all() if names is None else _BY_NAME.rows(session, names)
    found = {instrument.name: instrument for instrument in _parse(rows)}
    return dict(sorted(found.items()))


def failed_prices(session: Session) -> list[Instrument]:
    """Those kept only as prices for which the last cycle failed."""
    return list(
        _parse(session.execute(_LOAD.where(instruments.c.prices_only, instruments.c.problem.is_not(None))))
    )


def load_all(session: Session) -> dict[str, Instrument]:
    """Every stored instrument, monitored or not, by name."""
    return {instrument.name: instrument for instrument in _parse(session.execute(_LOAD))}


def versions(session: Session, names: Collection[str]) -> dict[str, int]:
    """The version of each of these instruments that exists."""
    return dict(map(tuple, _VERSIONS.rows(session, names)))


def ids(session: Session, names: Collection[str]) -> list[int]:
    """The id of each of these instruments that exists."""
    return [row.id for row in _IDS.rows(session, names)]


def monitored_ids(session: Session) -> list[int]:
    """In the order in which they were stored, which is the quickest to read."""
    return list(session.scalars(select(instruments.c.id).where(instruments.c.monitored).order_by("id")).all())


def with_ids(session: Session, ids: Iterable[int]) -> list[Instrument]:
    return list(_parse(_BY_ID.rows(session, ids)))


def _parse(rows: Iterable[Sequence[Any]]) -> Iterator[Instrument]:
    parse_once = cache(_from_json)  # most of a book has the same texts
    for row in rows:
        values = dict(zip(_PLAIN, row, strict=False))
        values.update(parse_once(*row[-len(_JSON) :]), specification=specifications.parse(row[len(_PLAIN) :]))
        yield unchecked(Instrument, values)


def _from_json(*texts: str | None) -> Row:
    values = {name: text and json.loads(text) for name, text in zip(_JSON, texts, strict=True)}

    def dated(kind: Any, name: str) -> tuple[Any, ...]:
        return tuple(kind(date.fromisoformat(day), *rest) for day, *rest in values[name] or ())

    return values | {
        "tags": tuple(values["tags"] or ()),
        "excluded": values["excluded"] or [],
        "horizons": tuple(values["horizons"] or ()),
        **{name: tuple(map(_reported, values[name] or ())) for name in ("reported", "pnls")},
        "limits": tuple(map(Limit._make, values["limits"] or ())),
        "limit_uses": tuple(values["limit_uses"] or ()),
        "origin": values["origin"] and Origin(**values["origin"]),
        "decisions": dated(Decision, "decisions"),
        "jumps": dated(Jump, "jumps"),
        "accepted": dated(Jump, "accepted"),
        "rescaled": tuple(
            Rescaling(date.fromisoformat(first), date.fromisoformat(last), factor)
            for first, last, factor in values["rescaled"] or ()
        ),
        "portfolio": values["portfolio"] and _portfolio(values["portfolio"]),
    }


def _portfolio(stored: Row) -> PortfolioState:
    lists: Row = {"gaps": tuple(map(Gap._make, stored["gaps"])), "cautions": tuple(stored["cautions"])}
    return PortfolioState(**stored | lists)


def _reported(stored: Row) -> Reported:
    """Earlier versions kept fields that are no longer needed."""
    kept = {name: value for name, value in stored.items() if name in _REPORTED_FIELDS}
    kept["terms"] = ReportedTerms(**stored["terms"])
    kept["doubts"] = tuple(map(Doubt._make, stored.get("doubts", ())))
    kept["accepted"] = tuple(stored.get("accepted", ()))
    return Reported(**kept)


def _to_json(name: str, value: Any) -> Any:
    if name == "origin":
        return value and vars(value)
    if name in ("reported", "pnls"):
        return [vars(reported) | {"terms": vars(reported.terms)} for reported in value]
    if name in ("decisions", "jumps", "accepted"):
        return [[str(day), *rest] for day, *rest in value]
    if name == "rescaled":
        return [[str(first), str(last), factor] for first, last, factor in value]
    if name == "portfolio":
        return value and value._asdict()
    return value


def names(session: Session) -> list[str]:
    """The names of all stored instruments, monitored or not."""
    return sorted(session.scalars(select(instruments.c.name)))


def monitored_names(session: Session) -> list[str]:
    return sorted(session.scalars(select(instruments.c.name).where(instruments.c.monitored)))


def find(session: Session, name: str) -> Instrument:
    if "\0" not in name and (found := load(session, [name])):
        return found[name]
    raise NotFoundError(f'no instrument "{name}" is stored; {suggest(name, names(session))}')


def write(session: Session, batch: Sequence[Changes]) -> None:
    """Store each instrument that is new or has changed. A new one gets its id in ``batch``."""
    changed: list[Changes] = []
    columns = {"id", "version"}
    for changes in batch:
        if changes.stored and (differing := _differing(changes.stored, changes.instrument)):
            columns.update(differing)
            changes.set(version=changes.stored.version + 1)
            changed.append(changes)
    written = [name for name in _FIELDS if name in columns]
    bulk.change(session, instruments, [_row(changes.instrument, written) for changes in changed])
    if new := {changes.instrument.name: changes for changes in batch if not changes.stored}:
        _DELETE.run(session, new)  # rows that have no specification
        written = [name for name in _FIELDS if name != "id"]
        bulk.add(session, instruments, [_row(changes.instrument, written) for changes in new.values()])
        for name, key in _IDS.rows(session, new):
            new[name].set(id=key)


def _differing(old: Instrument, new: Instrument) -> list[str]:
    """The names of the fields that differ. Most hold the very same object, which is the quicker to test."""
    before = vars(old)
    return [name for name, value in vars(new).items() if value is not before[name] and value != before[name]]


def _row(instrument: Instrument, columns: Sequence[str]) -> Row:
    values = vars(instrument)
    row = {name: _to_json(name, values[name]) if name in _JSON else values[name] for name in columns}
    row["fingerprint"] = instrument.specification.fingerprint
    return row


def hand_over(session: Session, old: str | None, new: str) -> None:
    """Give all instruments of one config to another."""
    session.execute(
        update(instruments).where(instruments.c.owner.is_not_distinct_from(old)).values(owner=new)
    )
    for table in (schema.completed_days, schema.mornings) if old else ():
        if not session.scalar(select(table.c.owner).where(table.c.owner == new).limit(1)):
            session.execute(update(table).where(table.c.owner == old).values(owner=new))


def is_anothers(name: ColumnElement[Any], owner: str) -> ColumnElement[bool]:
    """Whether the instrument of this name belongs to another config."""
    return name.in_(select(instruments.c.name).where(instruments.c.owner != owner))


def ask_for_resync(session: Session, what: str) -> None:
    """After a restore. The catch-up that comes first is silent, since channels may have heard it already."""
    session.execute(
        update(instruments).where(instruments.c.resync.is_distinct_from("all")).values(resync=what)
    )
    session.execute(update(instruments).values(version=instruments.c.version + 1))
    session.execute(update(schema.specifications).values(live=False))


def forget(session: Session, instrument_id: int) -> None:
    """Delete all that is stored of an instrument, but for its lines in the trail and its events."""
    owned = select(schema.specifications.c.id).where(schema.specifications.c.instrument_id == instrument_id)
    for table in reversed(schema.metadata.sorted_tables):
        if "instrument_id" in table.c:
            session.execute(delete(table).where(table.c.instrument_id == instrument_id))
        elif "specification_id" in table.c:
            session.execute(delete(table).where(table.c.specification_id.in_(owned)))
    session.execute(delete(instruments).where(instruments.c.id == instrument_id))
