"""What each channel has heard of each instrument."""

from collections.abc import Collection, Mapping

from sqlalchemy import bindparam, delete, func, insert, select

from monitor.records import Heard, Row
from monitor.store.database import Session
from monitor.store.engine import keyed
from monitor.store.inputs.instruments import is_anothers
from monitor.store.schema import heard, instruments

Key = tuple[str, str]
"""An instrument's name and a channel's."""

_KEY = heard.c["instrument", "channel"]
_FIELDS = heard.c["alerts", "var_model", "proposed", "address", "doubts"]
_OF_INSTRUMENTS = keyed.among(heard.c.instrument, select(*_KEY, *_FIELDS))


def _view(
    alerts: Row | None, model: str | None, proposed: str | None, address: str | None, doubts: list[str] | None
) -> Heard:
    return Heard(alerts or {}, model, proposed, address, doubts or [])


def of(session: Session, names: Collection[str]) -> dict[Key, Heard]:
    rows = _OF_INSTRUMENTS.rows(session, names)
    return {(name, channel): _view(*rest) for name, channel, *rest in rows}


def since(session: Session, serial: int) -> list[tuple[Key, Heard, int]]:
    rows = session.execute(select(*_KEY, heard.c.serial, *_FIELDS).where(heard.c.serial > serial))
    return [((name, channel), _view(*rest), its_serial) for name, channel, its_serial, *rest in rows]


def last_serial(session: Session) -> int:
    return session.scalar(select(func.max(heard.c.serial))) or 0


def save(session: Session, views: Mapping[Key, Heard], serial: int | None = None) -> None:
    """Under the next serial number, unless one is given."""
    serial = serial or last_serial(session) + 1
    rows = [
        {
            "instrument": name,
            "channel": channel,
            **vars(view),
            "alerts": view.alerts or None,
            "serial": serial,
        }
        for (name, channel), view in views.items()
    ]
    if rows:
        same = delete(heard).where(
            heard.c.instrument == bindparam("name"), heard.c.channel == bindparam("to")
        )
        session.execute(same, [{"name": name, "to": channel} for name, channel in views])
        session.execute(insert(heard), rows)


def of_the_unmonitored(session: Session, owner: str) -> set[str]:
    """The instruments that nobody monitors, of which a channel still holds an alert or a proposal."""
    monitored = select(instruments.c.name).where(instruments.c.monitored)
    query = select(heard.c.instrument).where(heard.c.alerts.is_not(None) | heard.c.proposed.is_not(None))
    return set(
        session.scalars(
            query.where(heard.c.instrument.not_in(monitored), ~is_anothers(heard.c.instrument, owner))
        )
    )
