"""Instruments, and the specifications under which they are judged."""

from collections.abc import Collection, Mapping
from dataclasses import asdict
from datetime import date, datetime
from typing import Any

from sqlalchemy import bindparam, insert, select, update

from monitor.errors import NotFoundError, suggest
from monitor.records import Instrument, Row, RuleState, Specification
from monitor.store.database import Session
from monitor.store.schema import IN_FORCE, instruments, specifications

_UPDATE_INSTRUMENT = update(instruments).where(instruments.c.id == bindparam("key"))
_UPDATE_SPECIFICATION = update(specifications).where(specifications.c.id == bindparam("key"))


def register(
    session: Session, wanted: Mapping[str, tuple[str, Row]], traits: Mapping[str, Row], now: datetime
) -> None:
    """Put each named instrument under the specification with this fingerprint and these settings."""
    query = select(*instruments.c["name", "id", "fingerprint", "monitored", "entry", "tags", "manual"])
    known = {row.name: row for row in session.execute(query.where(instruments.c.name.in_(wanted)))}
    for name, (fingerprint, settings) in wanted.items():
        row = known.get(name)
        values = {"fingerprint": fingerprint, "monitored": True, **traits[name]}
        if row and row.fingerprint == fingerprint and row.monitored:
            if (row.entry, row.tags, row.manual) != tuple(
                traits[name][key] for key in ("entry", "tags", "manual")
            ):
                change(session, row.id, **values)
            continue
        if row:
            change(session, identity := row.id, **values)
        else:
            values |= {"name": name, "data_version": 0, "announced": {}}
            identity = session.execute(insert(instruments).returning(instruments.c.id), values).scalar_one()
        # One that was in force before takes up where it stopped, and catches up in silence.
        same = (specifications.c.instrument_id == identity) & (specifications.c.fingerprint == fingerprint)
        if not session.execute(update(specifications).where(same).values(live=False)).rowcount:
            fresh = {"settings": settings, "created_at": now, "data_version": 0, "live": False}
            session.execute(
                insert(specifications), {"instrument_id": identity, "fingerprint": fingerprint, **fresh}
            )


def by_entry(session: Session) -> dict[str, dict[str, date | None]]:
    """For each config entry, its monitored instruments and their last dates."""
    found: dict[str, dict[str, date | None]] = {}
    for entry, name, last in session.execute(
        select(*instruments.c["entry", "name", "last_date"]).where(instruments.c.monitored)
    ):
        found.setdefault(entry, {})[name] = last
    return found


def load(session: Session, names: Collection[str] | None = None) -> dict[str, Instrument]:
    """The named instruments that exist, or all that are monitored, in order of name."""
    own = [column.label(f"its_{column.name}") for column in specifications.c if column.name != "settings"]
    query = select(instruments, *own).join(specifications, IN_FORCE)
    rows = session.execute(
        query.where(instruments.c.monitored if names is None else instruments.c.name.in_(names))
    )
    return {
        row.name: Instrument(
            id=row.id,
            name=row.name,
            units=row.units,
            first_return=row.first_return,
            last_date=row.last_date,
            data_version=row.data_version,
            digest=row.digest,
            entry=row.entry,
            problem=row.problem,
            failures=row.failures,
            data_since=row.data_since,
            data_reason=row.data_reason,
            tags=tuple(row.tags or ()),
            manual=row.manual,
            pinned=row.pinned,
            announced=row.announced,
            specification=Specification(
                id=row.its_id,
                fingerprint=row.its_fingerprint,
                state=row.its_state and _read_state(row.its_state),
                judged_through=row.its_judged_through,
                data_version=row.its_data_version,
                live=row.its_live,
            ),
        )
        for row in sorted(rows, key=lambda row: row.name)
    }


def find(session: Session, name: str) -> Instrument:
    if "\0" not in name and (found := load(session, [name])):
        return found[name]
    names = sorted(session.scalars(select(instruments.c.name)))
    raise NotFoundError(f'no instrument "{name}" is stored; {suggest(name, names)}')


def settings_of(session: Session, specification_id: int) -> Row:
    query = select(specifications.c.settings).where(specifications.c.id == specification_id)
    return dict(session.execute(query).scalar_one())


def change(session: Session, instrument_id: int, **values: Any) -> None:
    session.execute(_UPDATE_INSTRUMENT, {"key": instrument_id, **values})


def advance(session: Session, specification: Specification) -> None:
    state = specification.state
    firing = state and {rule: day.isoformat() for rule, day in state.firing.items()}
    values = {
        "state": state and {**asdict(state), "firing": firing},
        "judged_through": specification.judged_through,
        "data_version": specification.data_version,
        "live": specification.live,
    }
    session.execute(_UPDATE_SPECIFICATION, {"key": specification.id, **values})


def _read_state(stored: Row) -> RuleState:
    firing = {rule: date.fromisoformat(day) for rule, day in stored["firing"].items()}
    stored = {
        "memory" if key == "calm" else key: value for key, value in stored.items()
    }  # schema 0003's name
    return RuleState(**{**stored, "firing": firing, "exceptions": tuple(stored["exceptions"])})
