"""All that is stored of one instrument over a period, for its page and for the report."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from monitor.alerts.verdicts import is_in_use
from monitor.config.method import Method
from monitor.errors import NotFoundError
from monitor.records import (
    AlertRow,
    ExceptionRow,
    Instrument,
    RevisionRow,
    Row,
    StatusRow,
    StoredResult,
    SwitchRow,
)
from monitor.service.analysis.backtests import backtest_rows
from monitor.service.analysis.outcomes import Outcomes
from monitor.service.queries import status
from monitor.service.queries.inputs import revisions_within
from monitor.service.queries.listings import graded_alerts
from monitor.service.specification import method_of
from monitor.service.stored_outcomes import stored_outcomes
from monitor.store import alerts, exceptions, instruments, results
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
    in_use: list[Outcomes]
    """Of each reported VaR, and of the active one."""
    exceptions: list[ExceptionRow]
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
    def verdicts(self) -> list[Row]:
        """The backtests of the VaRs that people answer for."""
        level = self.method.backtest_level
        return [row for row in self.backtests if is_in_use(row["model"], row["level"], row["horizon"], level)]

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
        every = stored_outcomes(session, instrument, method, start, end)
        register = exceptions.read(session, exceptions.ExceptionFilter([name], start, end))
        found = graded_alerts(session, AlertFilter([name], start=start, end=end))
        revisions = revisions_within(session, instrument, first, last)
        (now,) = status.status_rows(session, [instrument])

    switches = [own for own in switches if first <= own["switched_on"] <= last]
    return InstrumentHistory(
        instrument,
        method,
        now,
        rows,
        [
            own
            for own in every
            if is_in_use(own.model, own.level, own.horizon, method.backtest_level) and len(own)
        ],
        register,
        found,
        switches,
        backtest_rows(name, every, method),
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
