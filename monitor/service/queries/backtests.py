"""Backtest the stored VaR of one instrument."""

from datetime import date

from monitor.records import Row
from monitor.service.analysis.backtests import backtest_rows
from monitor.service.specification import method_of
from monitor.service.stored_outcomes import stored_outcomes
from monitor.store import instruments
from monitor.store.database import Database


def backtests(
    database: Database,
    name: str,
    start: date | None = None,
    end: date | None = None,
    against: str | None = None,
) -> list[Row]:
    """Each reported VaR, then `active` and each model at each level, over the forecasts published in the period."""
    with database.reading() as session:
        instrument = instruments.find(session, name)
        method = method_of(session, instrument)
        every = stored_outcomes(session, instrument, method, start, end)
    return backtest_rows(name, every, method, against)
