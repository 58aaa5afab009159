"""All that is stored of one instrument over a period, for its page and for the report."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date, datetime

from monitor.alerts.verdicts import is_in_use
from monitor.config.method import Method
from monitor.config.settings import Config
from monitor.records import (
    ACTIVE,
    AlertRow,
    ExceptionRow,
    Instrument,
    RevisionRow,
    Row,
    StatusRow,
    StoredResult,
    SwitchRow,
)
from monitor.service.analysis.backtests import Period
from monitor.service.analysis.watch import Dating, Watch
from monitor.service.queries import status
from monitor.service.queries.backtests import backtested
from monitor.service.queries.inputs import revisions_within
from monitor.service.queries.listings import graded_alerts
from monitor.service.queries.present import Present, presents
from monitor.service.queries.reconciliation import reconciliation
from monitor.service.specification import method_of
from monitor.store.database import Database
from monitor.store.inputs import instruments
from monitor.store.record import exceptions, limit_uses, results, switches
from monitor.store.record.alerts import AlertFilter
from monitor.store.record.results import ResultFilter


@dataclass(frozen=True)
class InstrumentHistory:
    instrument: Instrument
    method: Method
    present: Present
    status: StatusRow
    results: list[StoredResult]
    """As published, since those are what the alerts and the backtests rest on."""
    in_use: list[Watch]
    """Of each reported VaR, and of the active one."""
    exceptions: list[ExceptionRow]
    alerts: list[AlertRow]
    switches: list[SwitchRow]
    backtests: list[Row]
    revisions: list[RevisionRow]
    official: dict[str, Watch]
    """The official VaR beside each P&L, if there is a regime or a second P&L."""
    limit_uses: list[Row]

    @property
    def days_by_model(self) -> Counter[str]:
        """On how many days each of our VaR models was the active one."""
        return Counter(row["var_model"] for row in self.results)

    @property
    def official_backtest(self) -> Row | None:
        return next(
            (row for row in self.verdicts if row["model"] == (self.instrument.official or ACTIVE)), None
        )

    @property
    def limit_summaries(self) -> list[Row]:
        """For each limit, its last use in the period, its ``highest``, and its days in each state."""
        by_name = defaultdict(list)
        for use in self.limit_uses:
            by_name[use["limit"]].append(use)
        return [
            uses[-1]
            | {
                "highest": max(uses, key=lambda use: use["use"] or 0),
                "days": Counter(use["state"] for use in uses),
            }
            for uses in by_name.values()
        ]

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
    def reconciliation(self) -> list[str]:
        """Why the register and the backtests count the period's exceptions as they do."""
        return list(reconciliation(self.exceptions, self.in_use))

    @property
    def common_period(self) -> tuple[date, date] | None:
        """The days that all one-day backtests have, unless each has just those anyway."""
        spans = {(row["start"], row["end"]) for row in self.backtests if row["horizon"] == 1}
        if len(spans) < 2:
            return None
        start, end = max(start for start, _ in spans), min(end for _, end in spans)
        return (start, end) if start <= end else None

    @property
    def rejections(self) -> int:
        return sum(bool(row["rejected"]) for row in self.results)


def instrument_history(
    database: Database,
    config: Config,
    name: str,
    start: date | None,
    end: date | None,
    now: datetime,
    dating: Dating = "forecast",
) -> InstrumentHistory:
    first, last = start or date.min, end or date.max
    with database.reading() as session:
        instrument = instruments.find(session, name)
        method = method_of(session, instrument)
        rows, watches, official = backtested(session, instrument, method, Period(start, end, dating))
        level = method.backtest_level
        (present,) = presents(session, [instrument], status.FIELDS, config, now)
        return InstrumentHistory(
            instrument,
            method,
            present,
            status.status_row(present),
            results.read(session, ResultFilter([name], start, end, "published")),
            [
                watch
                for watch in watches
                if is_in_use(watch.model, watch.level, watch.horizon, level) and len(watch)
            ],
            exceptions.read(session, exceptions.ExceptionFilter([name], start, end)),
            list(graded_alerts(session, AlertFilter([name], start=start, end=end))),
            [switch for switch in switches.read(session, [name], first) if switch["switched_on"] <= last],
            rows,
            revisions_within(session, instrument, first, last),
            official,
            limit_uses.read(session, [name], start, end),
        )
