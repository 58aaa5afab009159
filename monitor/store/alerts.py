"""Alerts and switches."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any, cast

from sqlalchemy import insert, or_, select, tuple_, update

from monitor.errors import NotFoundError
from monitor.records import Actor, Alert, AlertRow, Instrument, Switch, SwitchRow
from monitor.registry import DATA_RULE
from monitor.store.database import Session
from monitor.store.schema import IN_FORCE, alerts, instruments, specifications, switches

_CURRENT = or_(alerts.c.specification_id == specifications.c.id, alerts.c.specification_id.is_(None))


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


def fire(session: Session, instrument: Instrument, alert: Alert) -> None:
    specification = None if alert.rule == DATA_RULE else instrument.specification.id
    session.execute(
        insert(alerts), {"instrument_id": instrument.id, "specification_id": specification, **asdict(alert)}
    )


def resolve(session: Session, alert_id: str, day: date) -> None:
    session.execute(update(alerts).where(alerts.c.id == alert_id).values(resolved_on=day))


def get(session: Session, alert_id: str) -> Alert:
    row = session.execute(select(alerts).where(alerts.c.id == alert_id)).one()
    return Alert(row.id, row.rule, row.fired_on, row.replayed, row.details)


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
        )
    ]
    query = select(alerts.c.id, instruments.c.name.label("instrument"), *shown)
    query = query.join_from(alerts, instruments).join(specifications, IN_FORCE)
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


def unacknowledged(session: Session, instrument_ids: Sequence[int]) -> set[int]:
    """Those of the instruments that have a firing alert which nobody has acknowledged."""
    query = (
        select(instruments.c.id)
        .join_from(instruments, specifications, IN_FORCE)
        .join(alerts, alerts.c.instrument_id == instruments.c.id)
    )
    query = query.where(instruments.c.id.in_(instrument_ids), _CURRENT, alerts.c.resolved_on.is_(None))
    return set(session.scalars(query.where(alerts.c.acknowledged_by.is_(None))))


def switch(session: Session, instrument: Instrument, change: Switch) -> None:
    session.execute(insert(switches), {"specification_id": instrument.specification.id, **asdict(change)})


def read_switches(session: Session, names: Sequence[str] = ()) -> list[SwitchRow]:
    """Those of the specifications in force, oldest first."""
    query = select(instruments.c.name.label("instrument"), *list(switches.c)[2:-1])
    query = query.join_from(instruments, specifications, IN_FORCE).join(switches)
    if names:
        query = query.where(instruments.c.name.in_(names))
    rows = session.execute(query.order_by(switches.c.switched_on, instruments.c.name, switches.c.id))
    return [cast(SwitchRow, dict(row)) for row in rows.mappings()]
