"""Each instrument now."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from itertools import compress
from operator import itemgetter
from typing import cast, get_args

from monitor.config.settings import Config
from monitor.records import Row, State, StatusRow
from monitor.service.queries import attention
from monitor.service.queries.listings import same_keys
from monitor.service.queries.present import Present, presents
from monitor.store.database import Database, Session
from monitor.store.inputs import instruments

STATES: tuple[State, ...] = get_args(State)
_PAGE = 1000
_NOT_RUN = "no cycle has seen it yet; run `garch-monitor run --once`"
_VERDICTS = (
    "status",
    "kn",
    "critical_value",
    "p_value",
    "p_value_bound",
    "rejected",
    "jb",
    "jb_p_value",
    "jb_p_value_bound",
)
FIELDS = (*_VERDICTS, "last_return")
"""Those of the latest result that a status, and the morning message on it, need."""
_FOR_THE_CYCLE = ("is_scaled", "newest_date", "newest", "previous", "untested_loss", "last_move")
"""What is kept in a reported VaR's status, and is no field of the answer."""


def status(database: Database, config: Config, now: datetime) -> list[StatusRow]:
    """Each monitored instrument at the moment ``now``, in order of name."""
    with database.reading() as session:
        rows = [status_row(present) for present in monitored(session, config, now)]
    return same_keys(sorted(rows, key=itemgetter("instrument")))


def monitored(session: Session, config: Config, now: datetime) -> Iterator[Present]:
    """The present of every monitored instrument, read a page at a time."""
    ids = instruments.monitored_ids(session)
    for first in range(0, len(ids), _PAGE):
        yield from presents(
            session, instruments.with_ids(session, ids[first : first + _PAGE]), FIELDS, config, now
        )


def unusable_vars(row: StatusRow) -> Iterator[tuple[str | None, str]]:
    """The name of each VaR that must not be used, None for our own, and why.

    An instrument that is there for its reported VaR does not lack ours while it waits for a first window.
    """
    if row["unusable"] and (row["as_of"] or not row["reported"]):
        yield None, row["unusable"]
    yield from ((report["model"], report["unusable"]) for report in row["reported"] if report["unusable"])


def limits(database: Database, config: Config, names: Sequence[str], now: datetime) -> list[Row]:
    """Each limit of these instruments, or of all that are monitored, at the moment ``now``."""
    with database.reading() as session:
        chosen = [instruments.find(session, name) for name in names] or instruments.load(session).values()
        found = presents(session, [instrument for instrument in chosen if instrument.limits], (), config, now)
    return [
        {"instrument": present.instrument.name, **use}
        for present in found
        for use in (present.supervised.limits if present.supervised else ())
    ]


def with_unseen(config: Config, rows: list[StatusRow]) -> list[StatusRow]:
    """Add the instruments that no cycle has seen yet."""
    seen = {row["instrument"] for row in rows}
    blank: Row = dict.fromkeys(StatusRow.__annotations__)
    blank |= {"state": "problem", "firing": [], "flags": [], "problem": _NOT_RUN, "unusable": _NOT_RUN}
    blank |= {
        "attention": True,
        "attention_reason": f"{attention.NO_VAR}: {_NOT_RUN}",
        "covered": [],
        "reported": [],
    }
    names = [
        entry.name
        for entry in (*config.instruments, *config.portfolios)
        if ("{}" not in entry.name or not rows) and getattr(entry, "monitored", True)
    ]
    unseen = [cast(StatusRow, blank | {"instrument": name}) for name in names if name not in seen]
    return same_keys(rows + unseen) if unseen else rows


@cache
def _level(*figures: str) -> float | None:
    levels = [float(f"0.{name[4:]}") for name in figures if name.startswith("var_") and name[4:].isdigit()]
    return 0.99 if 0.99 in levels else max(levels, default=None)


def status_row(present: Present) -> StatusRow:
    instrument, forecast, firing = present.instrument, present.forecast, present.firing
    state = instrument.specification.state
    result = forecast.result.fields if forecast else {}
    figures = forecast.figures | forecast.money if forecast else {}
    is_unseen = any(alert.acknowledged_by is None for alert in firing)
    is_troubled = instrument.problem or (instrument.data_since and is_unseen)
    conditions = is_troubled, instrument.announced.get("proposed"), is_unseen, firing, True
    reasons = [need.text for need in attention.needs(present)]
    row = {
        "instrument": instrument.name,
        "state": next(compress(STATES, conditions)),
        "as_of": result.get("as_of"),
        "var_model": forecast.model if forecast else None,
        "firing": sorted({alert.rule for alert in firing}),
        "since": firing[0].fired_on if firing else None,
        "latest_alert": firing[-1].fired_on if firing else None,
        "zone": state.zone if state else None,
        "exceptions": len(state.exceptions) if state else None,
        "level": _level(*figures),
        **{name: result.get(name) for name in _VERDICTS},
        "flags": result.get("flags", []),
        "units": instrument.units,
        "tags": list(instrument.tags),
        "pinned": instrument.pinned,
        "proposed": instrument.announced.get("proposed"),
        "last_date": instrument.last_date,
        "problem": instrument.problem,
        "data_reason": instrument.data_reason,
        "unusable": present.usability.reason,
        "attention": bool(reasons),
        "attention_reason": "; ".join(reasons) or None,
        "covered": attention.covered(present),
        "reported": [
            {key: value for key, value in reported.status.items() if key not in _FOR_THE_CYCLE}
            | {"latest_var": newest.var, "latest_as_of": newest.as_of, "unusable": newest.unusable}
            for reported, newest in zip(instrument.reported, present.reported, strict=True)
        ],
        **figures,
    }
    if portfolio := instrument.portfolio:
        row |= {
            **portfolio.facts,
            "gaps": [gap._asdict() for gap in portfolio.gaps],
            "warnings": portfolio.warnings,
        }
    if present.supervised:
        row |= present.supervised.row(instrument)
    return cast(StatusRow, row)
