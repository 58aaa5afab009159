"""Alerts and switches."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any, NamedTuple, cast

from sqlalchemy import exists, or_, select, tuple_, update

from monitor import records
from monitor.errors import NotFoundError
from monitor.records import Actor, Alert, AlertRow, Instrument, Switch, SwitchRow
from monitor.registry import DATA_RULE
from monitor.store.bulk import among
from monitor.store.database import Session
from monitor.store.deferred import add_row
from monitor.store.schema import IN_FORCE, alerts, instruments, specifications, switches

_CURRENT = ~alerts.c.superseded
_OPEN = _CURRENT & alerts.c.resolved_on.is_(None)
_ALERT = alerts.c[*(field.name for field in fields(Alert))]


@dataclass(frozen=True)
class AlertFilter:
    """``start`` and ``end`` keep the alerts that were firing at some time between them."""

    instruments: Sequence[str] = ()
    rule: str | None = None
    firing: bool | None = None
    start: date | None = None
    end: date | None = None
    all_specifications: bool = False
    after: tuple[Any, ...] | None = None
    """The date, instrument, rule and id of the last row of the page before."""
    limit: int | None = None
    offset: int = 0
    newest_first: bool = False


def fire(session: Session, instrument: Instrument, alert: Alert) -> Alert:
    """Gives the alert as stored. If a withdrawn one has its id, it gets the next."""
    specification = None if alert.rule == DATA_RULE or alert.is_of_reported else instrument.specification.id
    is_new_day = specification and alert.fired_on > (instrument.specification.published_through or date.min)
    while not is_new_day and get(session, alert.id):
        alert = replace(alert, id=records.alert_id(alert.id))
    add_row(
        session, alerts, {"instrument_id": instrument.id, "specification_id": specification, **vars(alert)}
    )
    return alert


def save(session: Session, alert: Alert) -> None:
    """Store how it ended. What it said when it fired never changes."""
    ending = {
        key: getattr(alert, key)
        for key in ("resolved_on", "withdrawn", "superseded", "end_reason", "published")
    }
    session.execute(update(alerts).where(alerts.c.id == alert.id).values(ending))


def get(session: Session, alert_id: str) -> Alert | None:
    row = session.execute(select(*_ALERT).where(alerts.c.id == alert_id)).first()
    return Alert(*row) if row else None


def current(session: Session, instrument: Instrument, *, firing: bool = False) -> list[Alert]:
    """Those that `read` lists, or the firing ones, oldest first."""
    query = select(*_ALERT).where(alerts.c.instrument_id == instrument.id, _OPEN if firing else _CURRENT)
    return [Alert(*row) for row in session.execute(query.order_by(alerts.c.fired_on, alerts.c.rule))]


def firing_by_id(session: Session, instrument_ids: Sequence[int]) -> dict[str, Alert]:
    rows = session.execute(
        select(*_ALERT).where(among(session, alerts.c.instrument_id, instrument_ids), _OPEN)
    )
    return {row.id: Alert(*row) for row in rows}


def with_subjects(session: Session, instrument: Instrument) -> list[tuple[Alert, bool]]:
    """Every alert on results, and whether it is about the series and the null that are now being tested."""
    query = select(*specifications.c["id", "series", "settings"]).where(
        specifications.c.instrument_id == instrument.id
    )
    subjects = {
        key: (series, settings["model"]["null"], settings["weights"])
        for key, series, settings in session.execute(query)
    }
    rows = session.execute(
        select(alerts.c.specification_id, *_ALERT)
        .where(alerts.c.instrument_id == instrument.id, alerts.c.specification_id.is_not(None))
        .order_by(alerts.c.superseded, alerts.c.fired_on, alerts.c.id)
    )
    return [(Alert(*row), subjects[key] == subjects[instrument.specification.id]) for key, *row in rows]


def of_model(session: Session, instrument: Instrument, model: str) -> list[Alert]:
    """Every alert on one reported VaR, with the current ones first."""
    query = select(*_ALERT).where(alerts.c.instrument_id == instrument.id, alerts.c.model == model)
    return [Alert(*row) for row in session.execute(query.order_by(*alerts.c["superseded", "fired_on", "id"]))]


class Changed(NamedTuple):
    instrument: str
    rule: str
    model: str | None
    fired_on: date
    resolved_on: date | None
    withdrawn: bool


def changed_since(session: Session, day: date) -> list[Changed]:
    """The alerts that fired or ended on that day or later."""
    query = select(instruments.c.name, *alerts.c[Changed._fields[1:]]).join_from(alerts, instruments)
    query = query.where(_CURRENT, (alerts.c.fired_on >= day) | (alerts.c.resolved_on >= day))
    return list(map(Changed._make, session.execute(query.order_by(*alerts.c["fired_on", "rule"])).all()))


class Firing(NamedTuple):
    id: str
    rule: str
    fired_on: date
    acknowledged_by: str | None
    replayed: bool
    model: str | None


def firing(session: Session, instrument_ids: Sequence[int]) -> defaultdict[int, list[Firing]]:
    """By instrument, oldest first."""
    query = select(alerts.c.instrument_id, *alerts.c[Firing._fields]).where(
        among(session, alerts.c.instrument_id, instrument_ids), _OPEN
    )
    found = defaultdict(list)
    for key, *row in session.execute(query.order_by(alerts.c.fired_on, alerts.c.rule)):
        found[key].append(Firing(*row))
    return found


def left_firing(session: Session) -> set[str]:
    """The instruments that are no longer monitored, and yet have a firing alert."""
    open_ones = exists().where(alerts.c.instrument_id == instruments.c.id, _OPEN)
    return set(session.scalars(select(instruments.c.name).where(~instruments.c.monitored, open_ones)))


def find(session: Session, start_of_id: str) -> AlertRow:
    query = select(alerts, instruments.c.name.label("instrument")).join_from(alerts, instruments)
    found = []
    if re.fullmatch("[0-9a-f]{4,}", start_of_id):
        found = list(session.execute(query.where(alerts.c.id.startswith(start_of_id)).limit(2)).mappings())
    if len(found) != 1:
        which = "several alerts have" if found else "no alert has"
        raise NotFoundError(f'{which} the id "{start_of_id}"; see `garch-monitor alerts list`')
    return cast(AlertRow, dict(found[0]))


def acknowledge(session: Session, alert_id: str, actor: Actor) -> None:
    session.execute(
        update(alerts)
        .where(alerts.c.id == alert_id)
        .values(acknowledged_by=actor.who, acknowledged_at=actor.at)
    )


def read(session: Session, wanted: AlertFilter) -> list[AlertRow]:
    """Without ``severity``, which follows from the present."""
    shown = [
        alerts.c[name]
        for name in (
            "rule",
            "fired_on",
            "resolved_on",
            "replayed",
            "acknowledged_by",
            "acknowledged_at",
            "details",
            "withdrawn",
            "end_reason",
            "model",
        )
    ]
    query = select(alerts.c.id, instruments.c.name.label("instrument"), *shown)
    query = query.join_from(alerts, instruments)
    if not wanted.all_specifications:
        query = query.where(_CURRENT)
    if wanted.instruments:
        query = query.where(instruments.c.name.in_(wanted.instruments))
    if wanted.rule:
        query = query.where(alerts.c.rule == wanted.rule)
    if wanted.firing is not None:
        query = query.where(alerts.c.resolved_on.is_(None) == wanted.firing)
    if wanted.start:
        query = query.where(or_(alerts.c.resolved_on.is_(None), alerts.c.resolved_on >= wanted.start))
    if wanted.end:
        query = query.where(alerts.c.fired_on <= wanted.end)
    key = (alerts.c.fired_on, instruments.c.name, alerts.c.rule, alerts.c.id)
    if wanted.after:
        query = query.where(tuple_(*key) > wanted.after)
    query = (
        query.order_by(key[0].desc() if wanted.newest_first else key[0], *key[1:])
        .limit(wanted.limit)
        .offset(wanted.offset)
    )
    return [cast(AlertRow, dict(row)) for row in session.execute(query).mappings()]


def switch(session: Session, instrument: Instrument, change: Switch) -> None:
    add_row(session, switches, {"specification_id": instrument.specification.id, **vars(change)})


def read_switches(session: Session, names: Sequence[str] = (), start: date = date.min) -> list[SwitchRow]:
    """Those of the specifications in force, oldest first."""
    query = select(instruments.c.name.label("instrument"), *list(switches.c)[2:])
    query = (
        query.join_from(instruments, specifications, IN_FORCE)
        .join(switches)
        .where(switches.c.switched_on >= start)
    )
    if names:
        query = query.where(instruments.c.name.in_(names))
    rows = session.execute(query.order_by(switches.c.switched_on, instruments.c.name, switches.c.id))
    return [cast(SwitchRow, dict(row)) for row in rows.mappings()]


def published_switches(session: Session, name: str) -> dict[date, str]:
    """The model that each day's forecast was published under, for the days with a switch, oldest first.

    A switch by hand comes after its day's result, which keeps the model that it was stored with.
    """
    return {
        own["switched_on"]: own["new_model"]
        for own in read_switches(session, [name])
        if not own["correction"]
    }
