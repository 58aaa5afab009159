"""Alerts: each spell during which a rule fired."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, NamedTuple, cast

from sqlalchemy import Executable, FromClause, exists, null, or_, select, tuple_, update

from monitor.errors import NotFoundError
from monitor.records import Actor, Alert, AlertRow, Changes, Instrument, Row
from monitor.registry import DATA_RULE, UNREPLAYED_RULES
from monitor.store.database import Session
from monitor.store.engine import bulk, keyed
from monitor.store.engine.streaming import rows_of
from monitor.store.schema import alerts, instruments

_ENDING = ("id", "resolved_on", "withdrawn", "superseded", "end_reason")
_CURRENT = ~alerts.c.superseded
_OPEN = _CURRENT & alerts.c.resolved_on.is_(None)
_ALERT = alerts.c[*(field.name for field in fields(Alert))]
_WITHOUT_DETAILS = select(
    alerts.c.instrument_id, *(null() if column.name == "details" else column for column in _ALERT)
).order_by(*alerts.c["fired_on", "rule", "id"])
_FIRING = keyed.among(alerts.c.instrument_id, _WITHOUT_DETAILS.where(_OPEN))
_BY_ID = keyed.among(alerts.c.id, select(*_ALERT))
_ID = re.compile("[0-9a-f]{4,}")
_NAMED = select(alerts, instruments.c.name.label("instrument")).join_from(alerts, instruments)
_NAMED_BY_ID = keyed.among(alerts.c.id, _NAMED)
_UPDATE = keyed.among(alerts.c.id, update(alerts))
_OF_THE_DATA_RULE = keyed.among(
    alerts.c.instrument_id, select(alerts.c.instrument_id).where(alerts.c.rule == DATA_RULE)
)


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


def write(session: Session, batch: Sequence[Changes]) -> None:
    """Add the new alerts, and store how the changed ones ended. What an alert said when it fired never changes."""
    ended = [
        {name: getattr(alert, name) for name in _ENDING}
        for changes in batch
        for alert in changes.changed_alerts
    ]
    bulk.change(session, alerts, ended)
    bulk.add(
        session,
        alerts,
        [_row(changes.instrument, alert) for changes in batch for alert in changes.new_alerts],
    )


def _row(instrument: Instrument, alert: Alert) -> Row:
    specification_id = instrument.specification.id if alert.is_on_results else None
    return {**vars(alert), "instrument_id": instrument.id, "specification_id": specification_id}


@keyed.given(id=int, start=date)
def _since(wanted: FromClause) -> Executable:
    return _WITHOUT_DETAILS.where(
        alerts.c.instrument_id == wanted.c.id,
        alerts.c.resolved_on.is_(None) | (alerts.c.resolved_on > wanted.c.start),
        _CURRENT | (alerts.c.fired_on > wanted.c.start),
    )


def since(session: Session, starts: Mapping[int, date]) -> defaultdict[int, list[Alert]]:
    """Each instrument's alerts that had not ended by its own day, oldest first and without their details.

    Of those that other settings raised, only the ones that fired after that day are among them.
    """
    return _by_instrument(_since.rows(session, starts.items()))


def _by_instrument(rows: Iterable[Sequence[Any]]) -> defaultdict[int, list[Alert]]:
    found = defaultdict(list)
    for row in rows:
        found[row[0]].append(Alert(*row[1:]))
    return found


def by_id(session: Session, ids: Iterable[str]) -> dict[str, Alert]:
    """Those of these alerts that are stored."""
    return {row.id: Alert(*row) for row in _BY_ID.rows(session, ids)}


def count_data_alerts(session: Session, instrument_ids: Iterable[int]) -> Counter[int]:
    """How often the data rule has fired for each of these instruments."""
    return Counter(row.instrument_id for row in _OF_THE_DATA_RULE.rows(session, instrument_ids))


def unreplayed_on(session: Session, instrument_id: int, day: date) -> list[str]:
    """The rules on data and limits that were firing on a day. A publication has the others."""
    query = select(alerts.c.rule).where(
        alerts.c.instrument_id == instrument_id,
        alerts.c.rule.in_(UNREPLAYED_RULES),
        alerts.c.fired_on <= day,
        alerts.c.resolved_on.is_(None) | (alerts.c.resolved_on > day),
    )
    return list(session.scalars(query.distinct()))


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


def firing(session: Session, instrument_ids: Iterable[int]) -> defaultdict[int, list[Alert]]:
    """Each instrument's firing alerts, oldest first and without their details."""
    return _by_instrument(_FIRING.rows(session, instrument_ids))


def left_firing(session: Session) -> set[str]:
    """The instruments that are no longer monitored, and yet have a firing alert."""
    open_ones = exists().where(alerts.c.instrument_id == instruments.c.id, _OPEN)
    return set(session.scalars(select(instruments.c.name).where(~instruments.c.monitored, open_ones)))


def find(session: Session, ids: Sequence[str]) -> list[AlertRow]:
    """The alert with each of these ids. The first characters of an id will do."""
    whole = {row.id: row for row in _NAMED_BY_ID.rows(session, [key for key in ids if _ID.fullmatch(key)])}
    found = (whole.get(key) or _starting_with(session, key) for key in ids)
    return list({row.id: cast(AlertRow, row._asdict()) for row in found}.values())


def _starting_with(session: Session, start_of_id: str) -> Any:
    query = _NAMED.where(alerts.c.id.startswith(start_of_id)).limit(2)
    found = session.execute(query).all() if _ID.fullmatch(start_of_id) else []
    if len(found) != 1:
        which = "several alerts have" if found else "no alert has"
        raise NotFoundError(f'{which} the id "{start_of_id}"; see `garch-monitor alerts list`')
    return found[0]


def acknowledge(session: Session, ids: Iterable[str], actor: Actor) -> None:
    _UPDATE.run(session, ids, acknowledged_by=actor.who, acknowledged_at=actor.at)


def stream(session: Session, wanted: AlertFilter) -> Iterator[AlertRow]:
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
    return cast(Iterator[AlertRow], rows_of(session, query))
