"""Lists of what is stored."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import date, datetime
from itertools import islice
from typing import TypeVar, cast

from monitor.alerts.severity import severity, severity_now
from monitor.records import (
    AlertRow,
    AnyRow,
    ExceptionRow,
    Instrument,
    Row,
    Seen,
    Silence,
    StoredResult,
    SwitchRow,
)
from monitor.service.queries.spool import Spool, blank_row, spooled
from monitor.store.audit import cycles, trail
from monitor.store.database import Database, Session
from monitor.store.inputs import instruments
from monitor.store.messages import outbox
from monitor.store.record import alerts, exceptions, limit_uses, restatements, results, switches
from monitor.store.record.alerts import AlertFilter
from monitor.store.record.results import ResultFilter

R = TypeVar("R", bound=AnyRow)
_PAGE = 500


def history(database: Database, wanted: ResultFilter) -> list[StoredResult]:
    with database.reading() as session:
        _must_exist(session, wanted.instruments)
        return same_keys(results.read(session, wanted))


def long_history(database: Database, wanted: ResultFilter) -> AbstractContextManager[Spool]:
    """The rows of `history` in bounded memory. The snapshot ends before the first is shown, however slowly."""

    def rows() -> Iterator[StoredResult]:
        with database.reading() as session:
            _must_exist(session, wanted.instruments)
            yield from results.stream(session, wanted)

    return spooled(rows())


def list_alerts(database: Database, wanted: AlertFilter) -> list[AlertRow]:
    return list(each_alert(database, wanted))


def each_alert(database: Database, wanted: AlertFilter) -> Iterator[AlertRow]:
    with database.reading() as session:
        _must_exist(session, wanted.instruments)
        yield from graded_alerts(session, wanted)


def graded_alerts(session: Session, wanted: AlertFilter) -> Iterator[AlertRow]:
    """A firing alert has its severity of now. One that has ended has what it had when it fired, less the news."""
    stream = alerts.stream(session, wanted)
    while rows := list(islice(stream, _PAGE)):
        stored = instruments.load(
            session, {row["instrument"] for row in rows if not row["resolved_on"]}
        ).values()
        firing = alerts.firing(session, [instrument.id for instrument in stored])
        current = {
            alert.id: instrument.specification for instrument in stored for alert in firing[instrument.id]
        }
        for row in rows:
            if specification := current.get(row["id"]):
                row["severity"] = severity_now(row["rule"], row["replayed"], specification)
            else:
                null, model = (row["details"].get(key, "") for key in ("null", "new_model"))
                row["severity"] = severity(row["rule"], null, model, is_news=False)
        yield from rows


def list_exceptions(database: Database, wanted: exceptions.ExceptionFilter) -> list[ExceptionRow]:
    return list(each_exception(database, wanted))


def each_exception(database: Database, wanted: exceptions.ExceptionFilter) -> Iterator[ExceptionRow]:
    with database.reading() as session:
        _must_exist(session, wanted.instruments)
        yield from exceptions.stream(session, wanted)


def list_limit_uses(
    database: Database, names: Sequence[str], start: date | None, end: date | None
) -> list[Row]:
    with database.reading() as session:
        _must_exist(session, names)
        return limit_uses.read(session, names, start, end)


def list_switches(database: Database, names: Sequence[str] = ()) -> list[SwitchRow]:
    with database.reading() as session:
        _must_exist(session, names)
        return switches.read(session, names)


def each_delivery(
    database: Database, states: Sequence[str], channel: str | None, limit: int | None, offset: int = 0
) -> Iterator[Row]:
    with database.reading() as session:
        yield from outbox.stream(session, states, channel, limit=limit, offset=offset)


def list_actions(database: Database, names: Sequence[str] = ()) -> list[Row]:
    return list(each_action(database, names))


def each_action(
    database: Database, names: Sequence[str] = (), limit: int | None = None, offset: int = 0
) -> Iterator[Row]:
    with database.reading() as session:
        _must_exist(session, names)
        yield from trail.stream(session, names, limit, offset)


def seen_now(database: Database) -> Seen:
    with database.reading() as session:
        return Seen(trail.last_id(session), restatements.last_id(session))


def monitored_names(database: Database) -> list[str]:
    with database.reading() as session:
        return instruments.monitored_names(session)


def names_like(database: Database, part: str) -> list[str]:
    """The stored instruments that have this in their name, in any case. Those that begin with it come first."""
    wanted = part.strip().casefold()
    with database.reading() as session:
        found = [name for name in instruments.names(session) if wanted in name.casefold()]
    return sorted(found, key=lambda name: (not name.casefold().startswith(wanted), name.casefold(), name))


def list_cycles(database: Database, limit: int) -> list[Row]:
    with database.reading() as session:
        return cycles.read(session, limit)


def list_silences(database: Database, now: datetime) -> list[Silence]:
    with database.reading() as session:
        return trail.active_silences(session, now)


def stored_instrument(database: Database, name: str) -> Instrument:
    with database.reading() as session:
        return instruments.find(session, name)


def same_keys(rows: Sequence[R]) -> list[R]:
    """Give every row every key, as a table needs. An untested day has no VaR, for one."""
    blank = blank_row(rows)
    keys = list(blank)
    return [row if list(row) == keys else cast(R, {**blank, **row}) for row in rows]


def _must_exist(session: Session, names: Sequence[str]) -> None:
    known = instruments.versions(session, [name for name in names if "\0" not in name])
    for name in (name for name in names if name not in known):
        instruments.find(session, name)
