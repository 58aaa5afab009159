"""Lists of what is stored."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import date, datetime
from typing import TypeVar, cast

from monitor.alerts.severity import severity, severity_now
from monitor.records import (
    AlertRow,
    AnyRow,
    ExceptionRow,
    Instrument,
    Row,
    Silence,
    Specification,
    StoredResult,
    SwitchRow,
)
from monitor.service.queries.spool import Spool, blank_row, spooled
from monitor.store.audit import cycles, trail
from monitor.store.database import Database, Session
from monitor.store.inputs import instruments
from monitor.store.messages import outbox
from monitor.store.record import alerts, exceptions, limit_uses, results, switches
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
    with database.reading() as session:
        _must_exist(session, wanted.instruments)
        return graded_alerts(session, wanted)


def graded_alerts(session: Session, wanted: AlertFilter) -> list[AlertRow]:
    """A firing alert has its severity of now. One that has ended has what it had when it fired, less the news."""
    rows, current = alerts.read(session, wanted), dict[str, Specification]()
    names = sorted({row["instrument"] for row in rows if not row["resolved_on"]})
    for first in range(0, len(names), _PAGE):
        page = instruments.load(session, names[first : first + _PAGE]).values()
        firing = alerts.firing(session, [instrument.id for instrument in page])
        current |= {
            alert.id: instrument.specification for instrument in page for alert in firing[instrument.id]
        }
    for row in rows:
        if specification := current.get(row["id"]):
            row["severity"] = severity_now(row["rule"], row["replayed"], specification)
        else:
            null, model = (row["details"].get(key, "") for key in ("null", "new_model"))
            row["severity"] = severity(row["rule"], null, model, is_news=False)
    return rows


def list_exceptions(database: Database, wanted: exceptions.ExceptionFilter) -> list[ExceptionRow]:
    with database.reading() as session:
        _must_exist(session, wanted.instruments)
        return exceptions.read(session, wanted)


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


def list_deliveries(
    database: Database, states: Sequence[str], channel: str | None, limit: int | None, offset: int = 0
) -> list[Row]:
    with database.reading() as session:
        return outbox.read(session, states, channel, limit=limit, offset=offset)


def list_actions(
    database: Database, names: Sequence[str] = (), limit: int | None = None, offset: int = 0
) -> list[Row]:
    with database.reading() as session:
        _must_exist(session, names)
        return trail.read(session, names, limit, offset)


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
    for name in names:
        instruments.find(session, name)
