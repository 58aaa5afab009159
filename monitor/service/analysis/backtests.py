"""Turn watches into the rows of a backtest."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.config.method import Method
from monitor.errors import InputError, suggest
from monitor.records import ACTIVE, Row, day_at
from monitor.service.analysis.rules.stepper import Spell, spells, step_through
from monitor.service.analysis.watch import Dating, Watch
from monitor.stats.risk.regimes import SPAN
from monitor.stats.risk.scoring import compare_scores, fz0_losses, quantile_losses
from monitor.stats.risk.traffic_light import zone

_COMPARISON = (
    "against",
    "compared_by",
    "loss_difference",
    "comparison_statistic",
    "comparison_p_value",
    "comparison",
)


def spells_of(rule: str, watch: Watch, method: Method) -> list[Spell]:
    """When this rule would fire on a watch, whether or not the config enables it."""
    changes, _ = step_through(watch, {rule: method.result_rules[rule]}, method.rules.backtest.days)
    return spells(changes)


class Period(NamedTuple):
    """The days that a backtest is over."""

    start: date | None = None
    end: date | None = None
    dating: Dating = "forecast"


def backtest_rows(
    name: str,
    watches: Sequence[Watch],
    method: Method,
    against: str | None = None,
    whole: Sequence[Watch] = (),
    dating: Dating = "forecast",
) -> list[Row]:
    """A row for each watch, compared with the model ``against``, or the active one, at its level and horizon.

    ``whole`` has the same watches from before the period too, so that the last 250 days are not cut short by it.
    """
    watches = [watch for watch in watches if len(watch.counted)]
    if against and watches and against not in (models := [watch.model for watch in watches]):
        raise InputError(f'against: there is no model "{against}" in this period; {suggest(against, models)}')
    references = {
        (watch.level, watch.horizon): watch for watch in watches if watch.model == (against or ACTIVE)
    }
    longer = {(watch.model, watch.level, watch.horizon): watch for watch in whole}
    return [
        _row(name, watch, references.get((watch.level, watch.horizon)), method, dating)
        | _recent(longer.get((watch.model, watch.level, watch.horizon), watch), watch)
        | {"dates": dating, "regime": None}
        for watch in watches
    ]


def _recent(whole: Watch, period: Watch) -> Row:
    counted = whole.counted
    hits = counted.exceptions[counted.dates <= period.dates[-1]][-SPAN:]
    count = int(np.count_nonzero(hits))
    return {
        "recent_exceptions": count,
        "recent_zone": zone(count, len(hits), whole.level),
        "recent_days": len(hits),
    }


def _row(name: str, watch: Watch, reference: Watch | None, method: Method, dating: Dating) -> Row:
    from monitor.stats.risk.backtest import backtest  # SciPy is slow to load

    counted = watch.counted
    return {
        "instrument": name,
        "model": watch.model,
        "level": watch.level,
        "start": counted.days(dating)[0].item(),
        "end": counted.days(dating)[-1].item(),
        **backtest(counted.losses, counted.var, counted.es, watch.level),
        "horizon": watch.horizon,
        **dict.fromkeys(_COMPARISON),
        **(_comparison(watch, reference) if reference and reference is not watch else {}),
        "coverage_alerts": [
            {"fired_on": spell.fired_on, "resolved_on": spell.resolved_on}
            for spell in spells_of("coverage", watch, method)
        ],
        "missing_pnl": watch.dates[np.isnan(watch.losses)].astype(str).tolist(),
        "missing_var": watch.dates[np.isnan(watch.var)].astype(str).tolist(),
        "warning": watch.warning,
    }


def last_loss_day(watch: Watch, period: Period) -> date | None:
    """The day on which a regime's count for a period ends. It is None if the period has no end."""
    until = watch.within(None, period.end, period.dating)
    return (
        day_at(until.dates, -1) if period.end and period.dating == "forecast" and len(until) else period.end
    )


def _comparison(ours: Watch, theirs: Watch) -> Row:
    """On the days that both have: by the FZ0 loss where both always have an ES, and else by the quantile loss."""
    ours, theirs = (watch[~np.isnan(watch.losses + watch.var)] for watch in (ours, theirs))
    _, in_ours, in_theirs = np.intersect1d(ours.dates, theirs.dates, return_indices=True)
    if not len(in_ours):
        return {}
    pair, p = (ours[in_ours], theirs[in_theirs]), 1 - ours.level
    has_es = all((watch.es > 0).all() for watch in pair)
    first, second = (
        fz0_losses(watch.losses, watch.var, watch.es, p)
        if has_es
        else quantile_losses(watch.losses, watch.var, p)
        for watch in pair
    )
    found = compare_scores(first - second, p, int(np.sum(pair[0].exceptions | pair[1].exceptions)))
    figures = theirs.model, "fz0_loss" if has_es else "quantile_loss", float(np.mean(first - second)), *found
    return dict(zip(_COMPARISON, figures, strict=True))
