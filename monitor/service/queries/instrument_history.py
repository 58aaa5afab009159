"""All that is stored of one instrument over a period, for its page and for the report."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.config.method import Method
from monitor.errors import NotFoundError
from monitor.records import (
    AlertRow,
    Instrument,
    RevisionRow,
    Row,
    StatusRow,
    StoredResult,
    SwitchRow,
    figure,
    level_label,
)
from monitor.service.queries import status
from monitor.service.queries.backtests import backtests
from monitor.service.queries.inputs import revisions_within
from monitor.service.queries.listings import graded_alerts
from monitor.service.specification import method_of
from monitor.store import alerts, instruments, observations, results
from monitor.store.alerts import AlertFilter
from monitor.store.database import Database
from monitor.store.results import ResultFilter


@dataclass(frozen=True)
class InstrumentHistory:
    instrument: Instrument
    method: Method
    status: StatusRow
    results: list[StoredResult]
    """As published, since those are what the alerts and the backtests rest on."""
    outcomes: list[Row]
    """For each forecast: the next return, its date, the active VaR and whether it was an exception."""
    alerts: list[AlertRow]
    switches: list[SwitchRow]
    backtests: list[Row]
    revisions: list[RevisionRow]

    @property
    def statuses(self) -> Counter[str]:
        return Counter(row["status"] for row in self.results)

    @property
    def flags(self) -> Counter[str]:
        return Counter(flag for row in self.results for flag in row["flags"])

    @property
    def rejections(self) -> int:
        return sum(bool(row["rejected"]) for row in self.results)


def instrument_history(
    database: Database, name: str, start: date | None, end: date | None
) -> InstrumentHistory:
    first, last = start or date.min, end or date.max
    with database.reading() as session:
        instrument = instruments.find(session, name)
        method, switches = method_of(session, instrument), alerts.read_switches(session, [name])
        rows = results.read(session, ResultFilter([name], start, end, "published"))
        seen = observations.between(session, instrument.id, first).with_returns()
        found = graded_alerts(session, AlertFilter([name], start=start, end=end))
        revisions = revisions_within(session, instrument, first, last)
        switched = alerts.published_switches(session, name)
        (now,) = status.status_rows(session, [instrument])

    following = np.searchsorted(
        seen.dates, np.array([row["as_of"] for row in rows], "datetime64[D]"), side="right"
    )
    days, returns, outcomes = seen.dates.tolist(), seen.returns.tolist(), []
    for row, place in zip(rows, following.tolist(), strict=True):
        if place < len(days):
            var = figure(
                row,
                f"var_{level_label(method.backtest_level)}_{switched.get(row['as_of'], row['var_model'])}",
            )
            exception = var is not None and -method.sign * returns[place] > var
            outcomes.append(
                {"date": days[place], "return": returns[place], "var": var, "exception": exception}
            )
    switches = [own for own in switches if first <= own["switched_on"] <= last]
    return InstrumentHistory(
        instrument,
        method,
        now,
        rows,
        outcomes,
        found,
        switches,
        backtests(database, name, start, end),
        revisions,
    )


class Day(NamedTuple):
    result: StoredResult
    method: Method
    units: str | None
    before: date | None
    after: date | None


def result_on(database: Database, name: str, day: date) -> Day:
    """The last result published by ``day``, and the dates of the results on either side of it."""
    with database.reading() as session:
        instrument = instruments.find(session, name)
        result = results.last_until(session, instrument, day)
        if result is None:
            raise NotFoundError(f'"{name}" has no result on or before {day}; choose a later date')
        return Day(
            result,
            method_of(session, instrument),
            instrument.units,
            *results.neighbours(session, instrument, result["as_of"]),
        )
