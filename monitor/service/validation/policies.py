"""The rules as configured: false alerts, delay, and what switching does for the VaR."""

import math
from collections.abc import Iterator

import numpy as np

from monitor.config.method import Method
from monitor.records import Dates, Results
from monitor.registry import RULES
from monitor.service.analysis.apply_rules import apply_rules
from monitor.service.analysis.series import Series, roll
from monitor.service.analysis.windows import window_starts
from monitor.service.validation.study import Finding, StudyContext, drawn_from, share
from monitor.stats.arrays import Bools, Floats
from monitor.stats.distributions.garch_process import BURN_IN, Process

YEAR = 252
HORIZON = 3 * YEAR


def _dates(count: int) -> Dates:
    return np.round(np.arange(count) * 365.25 / YEAR).astype("datetime64[D]")


def _simulated(context: StudyContext, case: str, path: int, tested: int, fat_days: int = 0) -> Results:
    """``tested`` days of results under the null. The last ``fat_days`` have t4 innovations instead."""
    model, dates = context.method.model, _dates(100 * YEAR + tested)
    lead = int(window_starts(dates, np.arange(1, len(dates) + 1), model.window, dates[0])[1].argmax())
    rng, count = context.rng(case, path), lead + tested
    sound = drawn_from(model.null, model.dof or 6)(rng, (1, BURN_IN + count - fat_days))
    z = np.hstack([sound, drawn_from("student_t", 4)(rng, (1, fat_days))])
    process = Process(ar=0.05 if model.mean in ("ar1", "arma11") else 0.0)
    return roll(Series(dates[:count], process.returns(z)[0]), context.method)


def _onsets(on: Bools) -> int:
    return int(np.sum(on & ~np.append(False, on[:-1])))


def _firing(found: Results, method: Method) -> dict[str, Bools]:
    """On which days each rule fires, the fallback is active, and the bare verdict rejects."""
    verdict = apply_rules(None, found, method)
    on = {rule: np.zeros(len(found), bool) for rule in RULES}
    for change in verdict.changes:
        for rule in (*change.fired, *change.resolved):
            on[rule][change.index :] = rule in change.fired
    fallback = np.array(verdict.var_models) != method.model.null
    return {"bare daily K_n": found.columns["rejected"].astype(bool), **on, "fallback": fallback}


def on_simulated_data(context: StudyContext) -> Iterator[Finding]:
    paths = range(context.scaled(200, 16))
    runs = context.each(
        lambda path: _firing(_simulated(context, "sound", path, 10 * YEAR), context.method), paths
    )
    counts = {name: np.array([_onsets(run[name]) for run in runs]) for name in runs[0]}
    for name, count in counts.items():
        case = "false switches per 10 years" if name == "fallback" else f"false alerts per 10 years: {name}"
        # The rules exist to flap less than the bare verdict.
        accepted = (0, counts["bare daily K_n"].mean() / 2) if name == "normality" else None
        yield Finding(case, count.mean(), count.std(ddof=1) / math.sqrt(len(count)), None, accepted)
    shares = 100 * np.array([run["fallback"].mean() for run in runs])
    yield Finding(
        "% of sound days on the fallback", shares.mean(), shares.std(ddof=1) / math.sqrt(len(shares))
    )
    if context.method.model.null != "normal":
        return

    paths = range(context.scaled(400, 40))
    runs = context.each(
        lambda path: _firing(_simulated(context, "fat", path, 1 + HORIZON, HORIZON), context.method), paths
    )
    for name, label in (("normality", "normality fires"), ("fallback", "the model switches")):
        delays = [
            float(run[name].argmax()) if run[name].any() else math.inf for run in runs if not run[name][0]
        ]
        spread = 0.5 / math.sqrt(len(delays))
        low, median, high = np.quantile(
            delays, np.clip([0.5 - spread, 0.5, 0.5 + spread], 0, 1), method="nearest"
        )
        error = (high - low) / 2 if math.isfinite(high) else None
        yield Finding(f"median days of t4 innovations until {label}", median, error, None, (0, 2 * YEAR))


def on_real_data(context: StudyContext) -> Iterator[Finding]:
    """Pooled over the series. The standard errors treat days as independent, so they are on the small side."""
    method, level, null = context.method, context.method.backtest_level, context.method.model.null
    rolled = context.each(lambda series: roll(series, method), context.real_series.values())
    hits: dict[str, list[Bools]] = {}
    switches = 0
    for found in filter(len, rolled):
        on, losses = _firing(found, method), -method.sign * found.columns["last_return"][1:]
        own, fallback = (found.forecasts[model, level][0] for model in (null, method.var.fallback))
        policies: dict[str, Floats] = {
            f"always {null}": own,
            **{
                f"switching on {name}": np.where(on[name], fallback, own)
                for name in ("bare daily K_n", "normality")
            },
            "active": np.where(on["fallback"], fallback, own),
            f"always {method.var.fallback}": fallback,
        }
        known = ~np.isnan(own + fallback)[:-1]
        for name, var in policies.items():
            hits.setdefault(name, []).append((losses > var[:-1])[known])
        switches += _onsets(on["fallback"])
    days, target = sum(map(len, hits["active"])), round(100 * (1 - level), 9)
    yield Finding(f"days in {len(hits['active'])} series", days)
    for name, parts in hits.items():
        accepted = (0.85 * target, 1.2 * target) if name == "active" else None
        yield Finding(
            f"% of days above the {100 * level:g}% VaR: {name}",
            *share(np.concatenate(parts)),
            target,
            accepted,
        )
    yield Finding("switches to the fallback per 10 years", switches / days * 10 * YEAR)
