"""The ensemble against `fhs`, and the guards, pooled over real series at 99% with windows of two years."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.alerts.messages import GUARD_NOTES
from monitor.config.method import recommended_method
from monitor.records import Results, to_horizon
from monitor.service.analysis.rules.state_machine import judge_results
from monitor.service.analysis.series import Series, roll
from monitor.service.validation.study import Finding, StudyContext, mean, share
from monitor.stats.arrays import Bools, Floats
from monitor.stats.risk.backtest import dynamic_quantile

LEVEL, P = 0.99, 0.01
HORIZONS = (10, 20)
_PEG = 25  # a move of this many times the last year's standard deviation is a broken peg
_LONG = recommended_method(levels=[LEVEL])
_SHORT = _LONG.model_copy(update={"side": "short"})


class _Record(NamedTuple):
    """One series. Each array has an entry for each forecast that a return followed."""

    hits: dict[str, Bools]
    tail_losses: dict[str, Floats]
    """The loss over the ES and over 1% on a day with an exception, and 0 on the others. It should average 1."""
    loss_ratio: float
    passes_dq: dict[str, bool]
    guarded: dict[str, Bools]
    has_peg: bool
    is_liquid: bool


def on_real_data(context: StudyContext) -> Iterator[Finding]:
    """The standard errors treat days, or series, as independent, so they are on the small side."""
    records = [own for own in context.each(_record, context.real_series.values()) if own]
    free, count = [own for own in records if not own.has_peg], len(records)
    yield Finding(f"days in {count} series", sum(len(own.hits["fhs"]) for own in records))
    bands = {
        "ensemble": (0.94, 1.06),
        "ensemble, short": (0.94, 1.06),
        "switching as `init` writes it": (0, 1.06),
    }
    for name in records[0].hits:
        hits = np.concatenate([own.hits[name] for own in records])
        yield Finding(f"% above the 99% VaR: {name}", *share(hits), 1.0, bands.get(name))
    ratios = np.array([own.loss_ratio for own in records])
    yield Finding("quantile loss of the ensemble against fhs", *mean(ratios), None, (0, 0.985))
    yield Finding("  on its worst series", ratios.max())
    yield Finding("  % of series on which it is lower", *_share_of_series(ratios < 1), None, (80, 100))
    for name in ("fhs", "ensemble"):
        is_ours = name == "ensemble"
        tail = np.concatenate([own.tail_losses[name] for own in free])
        yield Finding(
            f"ES ratio on {len(free)} series with no broken peg: {name}",
            *mean(tail),
            1.0,
            (0.95, 1.06) if is_ours else None,
        )
        passing = _share_of_series(np.array([own.passes_dq[name] for own in records]))
        yield Finding(
            f"% of series that pass the DQ test: {name}", *passing, None, (80, 100) if is_ours else None
        )
    liquid = [own for own in free if own.is_liquid]
    for name in liquid[0].guarded if liquid else ():
        touched = share(np.concatenate([own.guarded[name] for own in liquid]))
        yield Finding(f"% of days guarded on {len(liquid)} liquid series: {name}", *touched, None, (0, 0.1))


def _share_of_series(passing: Bools) -> tuple[float, float]:
    """With the error at the target of 80%, which does not vanish for a handful of series."""
    return 100 * float(passing.mean()), 100 * math.sqrt(0.8 * 0.2 / len(passing))


def _record(series: Series) -> _Record | None:
    found = roll(series, _LONG)
    if len(found) < 250:
        return None
    losses = -found.columns["last_return"][1:]
    var = {name: found.forecasts[name, LEVEL][0][:-1] for name in ("normal", "fhs", "ensemble")}
    known = ~np.isnan(var["fhs"] + var["ensemble"])
    is_fallback = np.array(judge_results(found, _LONG).var_models[:-1]) == "ensemble"
    var["switching as `init` writes it"] = np.where(is_fallback, var["ensemble"], var["normal"])
    hits = {name: (losses > own)[known] for name, own in var.items()}
    hits["ensemble, short"] = (-losses > roll(series, _SHORT).forecasts["ensemble", LEVEL][0][:-1])[known]
    for days in HORIZONS:
        total = losses[: len(losses) // days * days].reshape(-1, days).sum(axis=1)
        hits[f"ensemble, {days} days"] = total > to_horizon(var["ensemble"][::days][: len(total)], days)
    models = ("fhs", "ensemble")
    fhs, ours = (np.mean((hits[name] - P) * (losses - var[name])[known]) for name in models)
    squares = np.convolve(series.returns**2, np.full(250, 1 / 250), "valid")[:-1]
    return _Record(
        hits,
        {name: hits[name] * (losses / found.forecasts[name, LEVEL][1][:-1])[known] / P for name in models},
        float(ours / fhs),
        {name: dynamic_quantile(hits[name], var[name][known], P)[1] > 0.05 for name in models},
        {name: guarded_days(found, name) for name in ("normal", *models)},
        bool(np.any(series.returns[250:] ** 2 > _PEG**2 * squares)),
        bool(np.mean(series.returns == 0) < 0.05),
    )


def guarded_days(found: Results, model: str) -> Bools:
    guards = {f"{model}_{guard}" for guard in GUARD_NOTES}
    flagged = np.array([not guards.isdisjoint(text.split()) for text in found.columns["flags"]])
    return np.asarray(flagged | (found.forecasts[model, LEVEL][0] <= 0))
