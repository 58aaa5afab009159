"""Questions about what is stored."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from monitor.config.settings import Config
from monitor.records import Instrument, Row, Silence, in_money
from monitor.service.connect import NothingStoredError, existing
from monitor.store import alerts, cycles, instruments, outbox, results, trail
from monitor.store.alerts import AlertFilter
from monitor.store.database import Database, Session
from monitor.store.results import ResultFilter

STATES = ("problem", "proposed", "firing", "acknowledged", "ok")  # the most pressing first
_PAGE = 500
_FROM_RESULT = (
    *("as_of", "status", "kn", "critical_value", "p_value", "p_value_bound", "rejected"),
    *("jb", "jb_p_value", "jb_p_value_bound"),
)
_STATUS_FIELDS = ("instrument", "as_of", "var_model", "firing", "since", "data_reason", *_FROM_RESULT)
_NOT_RUN = "no cycle has seen it yet; run `garch-monitor run --once`"


def history(database: Database, wanted: ResultFilter) -> list[Row]:
    with database.reading() as session:
        _must_exist(session, wanted.instruments)
        return same_keys(results.read(session, wanted))


def list_alerts(database: Database, wanted: AlertFilter) -> list[Row]:
    with database.reading() as session:
        _must_exist(session, wanted.instruments)
        return alerts.read(session, wanted)


def list_switches(database: Database, names: Sequence[str] = ()) -> list[Row]:
    with database.reading() as session:
        _must_exist(session, names)
        return alerts.read_switches(session, names)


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


def status(database: Database) -> list[Row]:
    """Each monitored instrument now, in order of name."""
    with database.reading() as session:
        stored = list(instruments.load(session).values())
        return same_keys(
            [
                row
                for first in range(0, len(stored), _PAGE)
                for row in status_rows(session, stored[first : first + _PAGE])
            ]
        )


def status_rows(session: Session, chosen: list[Instrument]) -> list[Row]:
    latest, unseen = (
        results.latest(session, chosen),
        alerts.unacknowledged(session, [own.id for own in chosen]),
    )
    return [_status(own, latest.get(own.name, {}), own.id in unseen) for own in chosen]


def status_of(config: Config) -> list[Row]:
    """As `status`, with the instruments that no cycle has seen yet."""
    rows = []
    with suppress(NothingStoredError), existing(config.database.get_secret_value()) as database:
        rows = status(database)
    seen = {row["instrument"] for row in rows}
    waiting: Row = {
        **dict.fromkeys(_STATUS_FIELDS),
        "firing": [],
        "flags": [],
        "state": "problem",
        "problem": _NOT_RUN,
    }
    names = [
        own.name for own in (*config.instruments, *config.portfolios) if "{}" not in own.name or not rows
    ]
    return same_keys(rows + [waiting | {"instrument": name} for name in names if name not in seen])


def _status(instrument: Instrument, result: Row, unseen: bool) -> Row:
    state = instrument.specification.state
    firing = dict(state.firing) if state else {}
    firing |= {"data": instrument.data_since} if instrument.data_since else {}
    model = state.var_model if state else None
    suffix = f"_{model}"
    figures = {
        name.removesuffix(suffix): value
        for name, value in result.items()
        if name.startswith(("var_", "es_")) and name.endswith(suffix)
    }
    troubled = instrument.problem or (instrument.data_since and unseen)
    levels = [float(f"0.{name[4:]}") for name in figures if name.startswith("var_")]
    conditions = troubled, instrument.announced.get("proposed"), unseen, firing, True
    return {
        "instrument": instrument.name,
        "state": next(name for name, holds in zip(STATES, conditions, strict=True) if holds),
        "as_of": result.get("as_of"),
        "var_model": model,
        "firing": sorted(firing),
        "since": min(firing.values(), default=None),
        "latest_alert": max(firing.values(), default=None),
        "zone": state and state.zone,
        "exceptions": len(state.exceptions) if state else None,
        "level": 0.99 if 0.99 in levels else max(levels, default=None),
        **{name: result.get(name) for name in _FROM_RESULT},
        "flags": result.get("flags", []),
        "units": instrument.units,
        "tags": list(instrument.tags),
        "pinned": instrument.pinned,
        "proposed": instrument.announced.get("proposed"),
        "last_date": instrument.last_date,
        "problem": instrument.problem,
        "data_reason": instrument.data_reason,
        **figures,
        **in_money(figures, result.get("position"), instrument.units),
    }


def same_keys(rows: list[Row]) -> list[Row]:
    """Give every row every key, as a table needs. An untested day has no VaR, for one."""
    blank: Row = {}
    for keys in sorted({tuple(row) for row in rows}, key=lambda keys: (-len(keys), keys)):
        blank |= dict.fromkeys(keys)
    return [blank | row for row in rows]


def _must_exist(session: Session, names: Sequence[str]) -> None:
    for name in names:
        instruments.find(session, name)
