"""Each instrument now."""

from functools import cache
from itertools import compress
from operator import add, itemgetter
from typing import cast, get_args

from monitor.config.settings import Config
from monitor.records import Instrument, Row, State, StatusRow
from monitor.service.queries import attention
from monitor.service.queries.forked import can_fork, side_by_side
from monitor.service.queries.listings import same_keys
from monitor.service.queries.present import Present, presents
from monitor.store import instruments
from monitor.store.database import Database, Session

STATES: tuple[State, ...] = get_args(State)
_PAGE = 1000
_LARGE_BOOK = 2000
_NOT_RUN = "no cycle has seen it yet; run `garch-monitor run --once`"


def status(database: Database) -> list[StatusRow]:
    """Each monitored instrument, in order of name."""

    def read(ids: list[int]) -> list[StatusRow]:
        with database.reading() as session:
            pages = (ids[first : first + _PAGE] for first in range(0, len(ids), _PAGE))
            return [
                row for page in pages for row in status_rows(session, instruments.with_ids(session, page))
            ]

    with database.reading() as session:
        ids = instruments.monitored_ids(session)
    if len(ids) >= _LARGE_BOOK and can_fork() and database.disconnect():
        half = len(ids) // 2
        rows = add(*side_by_side(lambda: read(ids[:half]), lambda: read(ids[half:])))
    else:
        rows = read(ids)
    return same_keys(sorted(rows, key=itemgetter("instrument")))


def status_rows(session: Session, chosen: list[Instrument]) -> list[StatusRow]:
    return [_status(present) for present in presents(session, chosen)]


def with_unseen(config: Config, rows: list[StatusRow]) -> list[StatusRow]:
    """Add the instruments that no cycle has seen yet."""
    seen = {row["instrument"] for row in rows}
    blank: Row = dict.fromkeys(StatusRow.__annotations__)
    blank |= {"state": "problem", "firing": [], "flags": [], "problem": _NOT_RUN, "unusable": _NOT_RUN}
    blank |= {
        "attention": True,
        "attention_reason": f"no usable VaR: {_NOT_RUN}",
        "covered": [],
        "reported": [],
    }
    names = [
        own.name for own in (*config.instruments, *config.portfolios) if "{}" not in own.name or not rows
    ]
    unseen = [cast(StatusRow, blank | {"instrument": name}) for name in names if name not in seen]
    return same_keys(rows + unseen) if unseen else rows


@cache
def _level(*figures: str) -> float | None:
    levels = [float(f"0.{name[4:]}") for name in figures if name.startswith("var_") and name[4:].isdigit()]
    return 0.99 if 0.99 in levels else max(levels, default=None)


def _status(present: Present) -> StatusRow:
    instrument, forecast, firing = present.instrument, present.forecast, present.firing
    state, result, figures = (
        instrument.specification.state,
        forecast.result if forecast else None,
        forecast.figures if forecast else {},
    )
    unseen = bool(firing) and any(own.acknowledged_by is None for own in firing)
    troubled = instrument.problem or (instrument.data_since and unseen)
    conditions = troubled, instrument.announced.get("proposed"), unseen, firing, True
    reasons = list(attention.reasons(present))
    row: StatusRow = {
        "instrument": instrument.name,
        "state": next(compress(STATES, conditions)),
        "as_of": result["as_of"] if result else None,
        "var_model": forecast.model if forecast else None,
        "firing": sorted({own.rule for own in firing}) if firing else [],
        "since": firing[0].fired_on if firing else None,
        "latest_alert": firing[-1].fired_on if firing else None,
        "zone": state.zone if state else None,
        "exceptions": len(state.exceptions) if state else None,
        "level": _level(*figures),
        "status": result["status"] if result else None,
        "kn": result["kn"] if result else None,
        "critical_value": result["critical_value"] if result else None,
        "p_value": result["p_value"] if result else None,
        "p_value_bound": result["p_value_bound"] if result else None,
        "rejected": result["rejected"] if result else None,
        "jb": result["jb"] if result else None,
        "jb_p_value": result["jb_p_value"] if result else None,
        "jb_p_value_bound": result["jb_p_value_bound"] if result else None,
        "flags": result["flags"] if result else [],
        "units": instrument.units,
        "tags": list(instrument.tags),
        "pinned": instrument.pinned,
        "proposed": instrument.announced.get("proposed"),
        "last_date": instrument.last_date,
        "problem": instrument.problem,
        "data_reason": instrument.data_reason,
        "unusable": present.unusable,
        "attention": bool(reasons),
        "attention_reason": "; ".join(reasons) or None,
        "covered": attention.covered(present) if firing else [],
        "reported": [
            {key: value for key, value in own.status.items() if key != "is_scaled"}
            for own in instrument.reported
        ],
    }
    if forecast:
        cast(Row, row).update(figures | forecast.money)
    return row
