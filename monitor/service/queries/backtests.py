"""Backtest the stored VaR of one instrument."""

from datetime import date

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.records import Row, to_horizon
from monitor.stats.risk.backtest import backtest
from monitor.store import alerts, instruments, observations, results
from monitor.store.database import Database


def backtests(database: Database, name: str, start: date | None = None, end: date | None = None) -> list[Row]:
    """Each model, and `active`, at each level: the forecasts as published from ``start`` to ``end``."""
    with database.reading() as session:
        instrument = instruments.find(session, name)
        side = instruments.settings_of(session, instrument.specification.id)["side"]
        rows = results.published_forecasts(
            session, instrument.specification.id, start or date.min, end or date.max
        )
        seen = observations.between(session, instrument.id, start or date.min)
        switches = alerts.published_switches(session, name)
    if not rows:
        return []
    days, active, models, levels, var, es = (np.array(column) for column in zip(*rows, strict=True))
    days, seen = days.astype("datetime64[D]"), seen.with_returns()
    active = active.astype(object)
    for day, new_model in switches.items():
        active[days == np.datetime64(day)] = new_model
    following = np.searchsorted(seen.dates, days, side="right")
    daily = seen.returns if side == "short" else -seen.returns

    found = []
    for horizon in (1, *instrument.horizons):
        losses = sliding_window_view(np.append(daily, np.full(horizon, np.nan)), horizon).sum(axis=1)[
            following
        ]
        # Periods that overlap would count one bad day many times.
        usable = ~np.isnan(losses) & ((following - following[0]) % horizon == 0)
        for level in np.unique(levels)[::-1].tolist():
            for model in ["active", *np.unique(models).tolist()]:
                if (
                    chosen := (levels == level)
                    & (models == (active if model == "active" else model))
                    & usable
                ).any():
                    period = {"start": days[chosen][0].item(), "end": days[chosen][-1].item()}
                    scaled = to_horizon(var[chosen], horizon), to_horizon(es[chosen], horizon)
                    figures = backtest(losses[chosen], *scaled, level)
                    found.append(
                        {
                            "instrument": name,
                            "model": model,
                            "level": level,
                            **period,
                            **figures,
                            "horizon": horizon,
                        }
                    )
    return found
