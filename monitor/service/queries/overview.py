"""The whole book at a glance: what needs attention comes first."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from monitor.config.settings import Config
from monitor.records import StatusRow, figure
from monitor.service.ownership import owner_of
from monitor.service.queries import status
from monitor.service.queries.health import health
from monitor.service.queries.listings import same_keys
from monitor.service.queries.morning import urgency
from monitor.service.queries.morning_page import MorningPage, Verdict, morning_page, verdict_on
from monitor.service.queries.present import Present
from monitor.store.database import Database
from monitor.store.record import closings, results

_ZONES = ("red", "amber", "green")
SPARK_DAYS = 120

SORTS: dict[str, Callable[[StatusRow], Any]] = {
    "attention": lambda row: (
        urgency(row),
        status.STATES.index(row["state"]),
        -(row["latest_alert"] or date.min).toordinal(),
    ),
    "name": lambda row: row["instrument"].casefold(),
    "since": lambda row: row["since"] and -row["since"].toordinal(),
    "kn": lambda row: row["kn"] and row["critical_value"] and -row["kn"] / row["critical_value"],
    "var": lambda row: (var := figure(row, "var_99")) and -var,
    "zone": lambda row: row["zone"] and (_ZONES.index(row["zone"]), -(row["exceptions"] or 0)),
    "age": lambda row: row["last_date"],
}


@dataclass(frozen=True)
class Selection:
    q: str = ""
    state: str | None = None
    tag: str | None = None
    rule: str | None = None
    attention: bool | None = None
    usable: bool | None = None

    def keeps(self, row: StatusRow) -> bool:
        return (
            self.q.strip().casefold() in row["instrument"].casefold()
            and self.attention in (None, row["attention"])
            and (self.usable is None or self.usable != any(status.unusable_vars(row)))
            and self.state in (None, row["state"])
            and (self.tag is None or self.tag in (row["tags"] or ()))
            and (self.rule is None or self.rule in row["firing"])
        )


@dataclass(frozen=True)
class Overview:
    rows: list[StatusRow]
    counts: Counter[str]
    """Of every state, before the selection."""
    tags: list[str]
    presents: dict[str, Present]
    verdict: Verdict
    morning: MorningPage | None


def overview(
    database: Database,
    config: Config,
    now: datetime,
    selection: Selection,
    sort: str = "attention",
    reverse: bool = False,
    with_morning: bool = False,
    with_unseen: bool = False,
) -> Overview:
    """The instruments are read once, so the table and the morning page cannot disagree.

    ``with_unseen`` adds the config's entries that no cycle has seen yet.
    """
    state, owner, key = health(database, config, now), owner_of(config, database), SORTS[sort]
    with database.reading() as session:
        presents = {present.instrument.name: present for present in status.monitored(session, config, now)}
        every = same_keys([status.status_row(presents[name]) for name in sorted(presents)])
        every = status.with_unseen(config, every) if with_unseen else every
        last = closings.last_completed(session, owner)
        verdict = verdict_on(presents, every, config, state, last.date if last else date.min, now)
        morning = (
            morning_page(session, presents, every, verdict, config, owner, now) if with_morning else None
        )
    rows = list(filter(selection.keeps, every))
    ranked = sorted((row for row in rows if key(row) is not None), key=key, reverse=reverse)
    return Overview(
        ranked + [row for row in rows if key(row) is None],
        Counter(row["state"] for row in every),
        sorted({tag for row in every for tag in row["tags"] or ()}),
        presents,
        verdict,
        morning,
    )


def recent_kn(database: Database, names: list[str]) -> dict[str, list[float]]:
    with database.reading() as session:
        return results.recent_kn(session, names, SPARK_DAYS)
