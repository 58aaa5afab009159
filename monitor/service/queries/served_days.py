"""One instrument's days as they were served, with all that happened on each and what has changed since."""

from datetime import date, datetime, timedelta
from typing import NamedTuple

from monitor.config.method import Method
from monitor.config.settings import Config
from monitor.errors import NotFoundError
from monitor.records import AlertRow, ExceptionRow, Row, StoredResult, SwitchRow
from monitor.service.queries.listings import graded_alerts
from monitor.service.queries.var import var_rows
from monitor.service.specification import method_from_store
from monitor.store.database import Database
from monitor.store.inputs import instruments, specifications
from monitor.store.record import exceptions, limit_uses, publications, results, switches
from monitor.store.record.alerts import AlertFilter
from monitor.store.record.exceptions import ExceptionFilter
from monitor.store.record.results import ResultFilter


class Day(NamedTuple):
    result: StoredResult
    method: Method
    units: str | None
    before: date | None
    after: date | None
    """These two are the dates of the results on either side."""
    served: Row
    """What `/var` gives as of that day."""
    today: StoredResult | None
    """The day's result from the data and the settings that are now in force."""
    exceptions: list[ExceptionRow]
    switches: list[SwitchRow]
    alerts: list[AlertRow]
    """Those that fired or ended on it."""
    limit_uses: list[Row]


def served_day(database: Database, config: Config, name: str, asked: date, now: datetime) -> Day:
    """The last day up to ``asked`` that has a result. The exceptions are those from then up to ``asked``."""
    with database.reading() as session:
        instrument = instruments.find(session, name)
        if (published := publications.last_until(session, instrument.id, asked)) is None:
            raise NotFoundError(f'"{name}" has no result on or before {asked}; choose a later date')
        day = published.as_of
        (result,) = results.read(session, ResultFilter([name], day, day, "served"))
        stored = specifications.settings(session, [published.specification_id])[published.specification_id]
        firing = graded_alerts(session, AlertFilter([name], start=day, end=day))
        return Day(
            result,
            method_from_store(stored),
            stored.units or instrument.units,
            *publications.neighbours(session, instrument.id, day),
            var_rows(session, [instrument], config, day, now)[0],
            next(iter(results.read(session, ResultFilter([name], day, day))), None),
            exceptions.read(session, ExceptionFilter([name], day, asked)),
            [switch for switch in switches.read(session, [name], day) if switch["switched_on"] == day],
            [alert for alert in firing if day in (alert["fired_on"], alert["resolved_on"])],
            limit_uses.read(session, [name], day, day),
        )


def last_served(
    database: Database, config: Config, name: str, end: date, count: int, now: datetime
) -> list[tuple[StoredResult, str | None]]:
    """The last results that were served up to a day, newest first, each with why it has changed since, if it has."""
    start = max(end, date.min + timedelta(days=4 * count)) - timedelta(days=4 * count)
    with database.reading() as session:
        instrument = instruments.find(session, name)
        rows = results.read(session, ResultFilter([name], start, end, "served"))[::-1][:count]
        served = (var_rows(session, [instrument], config, row["as_of"], now)[0] for row in rows)
        return [
            (row, var.get("corrected_reason") if var["as_of"] == row["as_of"] else None)
            for row, var in zip(rows, served, strict=True)
        ]
