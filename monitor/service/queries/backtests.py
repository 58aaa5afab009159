"""Backtest the stored VaR of one instrument."""

from datetime import date

from monitor.records import Row
from monitor.service.analysis.backtests import backtest_rows
from monitor.service.queries.watches import stored_watches
from monitor.service.specification import method_of
from monitor.store.database import Database
from monitor.store.inputs import instruments


def backtests(
    database: Database,
    name: str,
    start: date | None = None,
    end: date | None = None,
    against: str | None = None,
    served: bool = False,
) -> list[Row]:
    """Each reported VaR, then `active` and each model at each level, over the forecasts made in the period.

    With ``served`` these are the forecasts that were served, under whichever settings were in force.
    """
    with database.reading() as session:
        instrument = instruments.find(session, name)
        method = method_of(session, instrument)
        watches = stored_watches(session, instrument, method, start, end, served)
    return backtest_rows(name, watches, method, against)
