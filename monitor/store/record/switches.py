"""Changes of the active VaR model."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from datetime import date
from typing import cast

from sqlalchemy import func, select

from monitor.records import Changes, Switch, SwitchRow
from monitor.store.database import Session
from monitor.store.engine import bulk, keyed
from monitor.store.schema import IN_FORCE, instruments, specifications, switches

_SWITCH = switches.c[*(field.name for field in fields(Switch))]
_OTHERS = switches.alias()
_LAST_DAY = select(func.max(_OTHERS.c.switched_on)).where(
    _OTHERS.c.specification_id == switches.c.specification_id
)
_ON_THE_LAST_DAY = keyed.among(
    switches.c.specification_id,
    select(switches.c.specification_id, *_SWITCH)
    .where(switches.c.switched_on == _LAST_DAY.scalar_subquery())
    .order_by(switches.c.id),
)


def write(session: Session, batch: Sequence[Changes]) -> None:
    rows = [
        {"specification_id": changes.instrument.specification.id, **vars(switch)}
        for changes in batch
        for switch in changes.switches
    ]
    bulk.add(session, switches, rows)


def last(session: Session, specification_ids: Iterable[int]) -> dict[int, Switch]:
    """The latest switch of each of these specifications that has one."""
    return {key: Switch(*row) for key, *row in _ON_THE_LAST_DAY.rows(session, specification_ids)}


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
