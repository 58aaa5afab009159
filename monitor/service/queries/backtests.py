"""Backtest the stored VaRs of one instrument, and count the official one's exceptions under a regime."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from monitor.config.method import Method
from monitor.errors import InputError, suggest
from monitor.records import ACTIVE, ACTUAL, REPORTED, Instrument, Row, title_of
from monitor.registry import REGIMES
from monitor.service.analysis.backtests import Period, backtest_rows, last_loss_day
from monitor.service.analysis.supervision import Gains, Supervisor, both_ways, with_every_loss
from monitor.service.analysis.usability import AgeLimit
from monitor.service.analysis.watch import Watch
from monitor.service.queries.watches import served_watches, stored_watches
from monitor.service.specification import method_of
from monitor.store.database import Database, Session
from monitor.store.inputs import instruments, observations, reported
from monitor.store.record import exceptions

_ALL_DAYS = Period()


class Backtested(NamedTuple):
    """One instrument's backtests over a period."""

    rows: list[Row]
    watches: list[Watch]
    official: dict[str, Watch]
    """The official VaR beside each P&L, if there is a regime or a second P&L."""


def backtests(
    database: Database,
    name: str,
    period: Period = _ALL_DAYS,
    against: str | None = None,
    served: bool = False,
    regime: str | None = None,
) -> list[Row]:
    """Each reported VaR, then `active` and each model at each level. An official reported VaR comes first.

    With ``served`` the forecasts are those that were served, under whichever settings were in force.
    ``regime`` takes the place of the instrument's own.
    """
    if regime and regime not in REGIMES:
        raise InputError(f'regime: "{regime}" is not allowed; {suggest(regime, REGIMES)}')
    with database.reading() as session:
        instrument = instruments.find(session, name)
        instrument = instrument.changed(regime=regime or instrument.regime)
        return backtested(session, instrument, method_of(session, instrument), period, against, served).rows


def backtested(
    session: Session,
    instrument: Instrument,
    method: Method,
    period: Period,
    against: str | None = None,
    served: bool = False,
) -> Backtested:
    whole = stored_watches(
        session, instrument, method, None, None if instrument.is_supervised else period.end, served
    )
    watches = [watch.within(*period) for watch in whole]
    if period.start and instrument.horizons and period.dating == "forecast":
        # Periods of several days are laid out from the first forecast, so they depend on the start.
        watches = stored_watches(session, instrument, method, period.start, period.end, served)
    watches.sort(key=lambda watch: watch.model != instrument.official)
    if of_pnls := [
        doubt._replace(text=f"{title_of(pnl.terms.model)}: {doubt.text}")
        for pnl in instrument.pnls
        for doubt in pnl.open_doubts
    ]:
        official_model = instrument.official or ACTIVE
        watches = [
            replace(watch, doubts=(*watch.doubts, *of_pnls)) if watch.model == official_model else watch
            for watch in watches
        ]
    rows = backtest_rows(instrument.name, watches, method, against, whole, period.dating)
    if not instrument.regime and not instrument.pnls:
        return Backtested(rows, watches, {})
    report = instrument.official_report
    level = report.terms.level if report else method.backtest_level
    by_level = _official_by_level(session, instrument, method, whole)
    if level not in by_level:
        return Backtested(rows, watches, {})
    keys = [(instrument.id, pnl.terms.model) for pnl in instrument.pnls]
    values = reported.read(session, keys, as_first_reported=served)
    pnls = {
        pnl.terms.name: Gains.of(values[key].values, pnl.terms)
        for key, pnl in zip(keys, instrument.pnls, strict=True)
    }
    supervisor = Supervisor(instrument.regime, *AgeLimit.stored_with(instrument))
    count = supervisor.examination(by_level, level, pnls, last_loss_day(by_level[level], period))
    for row in rows:
        if count and (row["model"], row["level"], row["horizon"]) == (
            instrument.official or ACTIVE,
            level,
            1,
        ):
            row["regime"] = both_ways(count, exceptions.set_aside(session, [instrument.id])[instrument.id])
    official = supervisor.watches(by_level[level], pnls.get(ACTUAL))
    return Backtested(rows, watches, {pnl: watch.within(*period) for pnl, watch in official.items()})


def _official_by_level(
    session: Session, instrument: Instrument, method: Method, whole: Sequence[Watch]
) -> dict[float, Watch]:
    """The official VaR, and its like at other levels. A supervisor counts ours as it was served."""
    if instrument.official:
        theirs = [watch for watch in whole if watch.model.startswith(REPORTED)]
        return {
            watch.level: watch
            for watch in sorted(theirs, key=lambda watch: watch.model == instrument.official)
        }
    returns = observations.between(session, instrument.id).with_returns()
    return {
        watch.level: with_every_loss(watch, returns, method.sign)
        for watch in served_watches(session, instrument, date.min, date.max, of_today=True)
        if (watch.model, watch.horizon) == (ACTIVE, 1)
    }
