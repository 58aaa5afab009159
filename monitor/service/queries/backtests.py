"""Backtest the stored VaR of one instrument."""

from datetime import date

from monitor.records import Row
from monitor.service.analysis.backtests import backtest_rows
from monitor.service.analysis.outcomes import outcomes_of
from monitor.service.specification import method_of
from monitor.service.stored_outcomes import of_reported, published_forecasts
from monitor.store import instruments, observations
from monitor.store.database import Database


def backtests(
    database: Database,
    name: str,
    start: date | None = None,
    end: date | None = None,
    against: str | None = None,
) -> list[Row]:
    """Each reported VaR, then `active` and each model at each level, over the forecasts published in the period."""
    first, last = start or date.min, end or date.max
    with database.reading() as session:
        instrument = instruments.find(session, name)
        method = method_of(session, instrument)
        found = published_forecasts(session, instrument, method, method.var.levels, first, last)
        seen = observations.between(session, instrument.id, date.min if instrument.reported else first)
        given = [own.within(start, end) for own in of_reported(session, instrument, method, seen)]
    return backtest_rows(
        name, [*given, *outcomes_of(found, seen, method.sign, instrument.horizons)], method, against
    )
