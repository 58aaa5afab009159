"""Set the official VaR beside each P&L, and count its exceptions under its regime."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from monitor.records import (
    ACTUAL,
    Reported,
)
from monitor.service.analysis.reported_doubts import doubts_about_pnl
from monitor.service.analysis.supervision import Gains, Supervisor, with_every_loss
from monitor.service.analysis.usability import AgeLimit
from monitor.service.analysis.watch import Watch, published_watch
from monitor.service.cycle.decide.derive import Derived
from monitor.service.cycle.decide.register import for_todays_losses


def supervisor_of(derived: Derived) -> Supervisor:
    return Supervisor(derived.changes.instrument.regime, *AgeLimit.of(derived.scope.intake.pulled.settings))


def official_watches(derived: Derived) -> dict[str, Watch]:
    """The official VaR beside each P&L. It is empty without a regime or a second P&L, which leave nothing to add."""
    changes, intake = derived.changes, derived.scope.intake
    instrument = changes.instrument
    if not instrument.regime and not instrument.pnls:
        return {}
    watch = next(
        (report.watch for report in derived.reported if report.watch.model == instrument.official), None
    )
    if watch is None:
        rows = for_todays_losses(
            derived, [*derived.past.served, *derived.past.publications, *changes.publications]
        )
        returns, sign = intake.series.with_returns(), derived.method.sign
        watch = with_every_loss(published_watch(rows, returns, sign)[0], returns, sign)
    actual = next((pnl for pnl in instrument.pnls if pnl.terms.name == ACTUAL), None)
    return supervisor_of(derived).watches(
        watch, Gains.of(intake.reported[actual.terms.model], actual.terms) if actual else None
    )


def settle_official(derived: Derived, watches: Mapping[str, Watch], notify: bool) -> None:
    """Note the regime's count, what is doubtful in the further P&Ls, and how far all figures have come."""
    changes = derived.changes
    instrument = changes.instrument
    ready = instrument.last_usable_date
    if instrument.is_supervised or instrument.regime_count:
        pnls = tuple(_as_judged(derived, pnl, notify) for pnl in instrument.pnls)
        changes.set(pnls=pnls, regime_count=supervisor_of(derived).count(watches) if watches else None)
        awaited = (report.status["newest_date"] for report in (*pnls, instrument.official_report) if report)
        ready = min([ready or date.min, *(date.fromisoformat(day) if day else date.min for day in awaited)])
    changes.set(ready_through=ready)


def _as_judged(derived: Derived, pnl: Reported, notify: bool) -> Reported:
    intake = derived.scope.intake
    values, returns = intake.reported[pnl.terms.model], intake.series.with_returns()
    doubts = doubts_about_pnl(
        *Gains.of(values, pnl.terms), returns.dates, derived.method.sign * returns.returns
    )
    behind = np.count_nonzero(returns.dates > values.dates[-1]) if len(values) else 0
    status = {"newest_date": str(values.dates[-1]) if len(values) else None, "days_behind": int(behind)}
    return replace(
        pnl,
        live=notify and (pnl.live or bool(len(values))),
        first_day=min([pnl.first_day, *map(str, values.dates[:1])]),
        doubts=tuple(doubt for doubt in doubts if doubt.last is None),
        status=pnl.status | status,
    )
