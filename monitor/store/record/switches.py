"""Changes of the active VaR model."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from datetime import date
from typing import cast

from sqlalchemy import func, select

from monitor.records import Changes, Switch, SwitchRow
from monitor.store.database import Session
from monitor.store.engine import bulk
from monitor.store.schema import IN_FORCE, instruments, specifications, switches

_SWITCH = switches.c[*(field.name for field in fields(Switch))]


def write(session: Session, batch: Sequence[Changes]) -> None:
    rows = [
        {"specification_id": changes.instrument.specification.id, **vars(switch)}
        for changes in batch
        for switch in changes.switches
    ]
    bulk.add(session, switches, rows)


def last(session: Session, specification_ids: Iterable[int]) -> dict[int, Switch]:
    """The latest switch of each of these specifications that has one."""
    owner, others = switches.c.specification_id, switches.alias()
    last_day = (
        select(func.max(others.c.switched_on)).where(others.c.specification_id == owner).scalar_subquery()
    )
    query = select(owner, *_SWITCH).where(
        bulk.among(session, owner, specification_ids), switches.c.switched_on == last_day
    )
    return {key: Switch(*row) for key, *row in session.execute(query.order_by(switches.c.id))}


def read(session: Session, names: Sequence[str] = (), start: date = date.min) -> list[SwitchRow]:
    """Those of the specifications in force, oldest first."""
    query = (
        select(instruments.c.name.label("instrument"), *_SWITCH)
        .join_from(instruments, specifications, IN_FORCE)
        .join(switches)
        .where(switches.c.switched_on >= start)
    )
    if names:
        query = query.where(instruments.c.name.in_(names))
    rows = session.execute(query.order_by(switches.c.switched_on, instruments.c.name, switches.c.id))
    return [cast(SwitchRow, dict(row)) for row in rows.mappings()]


def models_in_use(session: Session, name: str) -> dict[date, str]:
    """The model that each day's first edition was used under, for the days with a switch.

    A switch by hand comes after its day's result, which keeps the model that it was stored with.
    """
    return {row["switched_on"]: row["new_model"] for row in read(session, [name]) if not row["correction"]}
