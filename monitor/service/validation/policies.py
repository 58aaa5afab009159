"""The rules as configured: false alerts, delay, and what switching does for the VaR."""

import math
from collections.abc import Iterator

import numpy as np

from monitor.config.method import Method
from monitor.records import Dates, Results
from monitor.registry import RULES
from monitor.service.analysis.rules.state_machine import judge_results
from monitor.service.analysis.series import Series, roll
from monitor.service.analysis.windows import window_starts
from monitor.service.validation.study import Finding, StudyContext, drawn_from, mean, median, share
from monitor.stats.arrays import Bools, Floats
from monitor.stats.distributions.garch_process import BURN_IN, Process

YEAR = 252
HORIZON = 3 * YEAR
_OF_THE_NULL = ("normality", "jarque_bera", "fat_tails")
_CHOICES = {
    "normality or jarque_bera": ("normality", "jarque_bera"),
    "normality or fat_tails": ("normality", "fat_tails"),
    "all three": _OF_THE_NULL,
}
_QUIET = "normality at 1% or fat_tails at 5,000"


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


def firing_days(found: Results, method: Method) -> dict[str, Bools]:
    """On which days each rule fires, the fallback is active, and the bare verdict rejects."""
    verdict = judge_results(found, method)
    on = {rule: np.zeros(len(found), bool) for rule in RULES}
    for change in verdict.changes:
        for rule in (*change.fired, *change.resolved):
            on[rule][found.columns["as_of"] >= np.datetime64(change.day)] = rule in change.fired
    fallback = np.array(verdict.var_models) != method.model.null
    return {"bare daily K_n": found.columns["rejected"].astype(bool), **on, "fallback": fallback}


def _with_choices(found: Results, method: Method) -> dict[str, Bools]:
    """Under the normal null, also the rules that the config has off, and other choices of `switch_on`."""
    on = firing_days(found, method)
    if method.model.null != "normal":
        return on
    rules = {name: getattr(method.rules, name).model_copy(update={"enabled": True}) for name in _OF_THE_NULL}
    every = firing_days(found, method.model_copy(update={"rules": method.rules.model_copy(update=rules)}))
    on |= {name: every[name] for name in _OF_THE_NULL}
    on |= {name: np.any([every[rule] for rule in rules], axis=0) for name, rules in _CHOICES.items()}
    strict = Results(dict(found.columns) | {"rejected": found.columns["p_value"] < 0.01}, found.forecasts)
    quiet = Method.model_validate(
        method.model_dump() | {"rules": {"fat_tails": {"enabled": True, "false_alert_every": 5000}}}
    )
    every = firing_days(strict, quiet)
    return on | {_QUIET: every["normality"] | every["fat_tails"]}


def on_simulated_data(context: StudyContext) -> Iterator[Finding]:
    method, paths = context.method, range(context.scaled(200, 16))
    runs = context.each(
        lambda path: _with_choices(_simulated(context, "sound", path, 10 * YEAR), method), paths
    )
    counts = {name: np.array([_onsets(run[name]) for run in runs]) for name in runs[0]}
    is_usual = method.rules.fat_tails.false_alert_every == Method().rules.fat_tails.false_alert_every
    limits = {
        # The rules exist to flap less than the bare verdict.
        "normality": counts["bare daily K_n"].mean() / 2,
        "fat_tails": 0.8 if is_usual else 10 * YEAR / method.rules.fat_tails.false_alert_every,
        _QUIET: 1.0,
    }
    for name, count in counts.items():
        case = f"false {'alerts' if name in RULES or name == 'bare daily K_n' else 'switches'} per 10 years"
        accepted = (0, limits[name]) if name in limits else None
        yield Finding(case + f": {name}" * (name != "fallback"), *mean(count), None, accepted)
    yield Finding(
        "% of sound days on the fallback", *mean(100 * np.array([run["fallback"].mean() for run in runs]))
    )
    if method.model.null != "normal":
        return

    paths = range(context.scaled(400, 40))
    runs = context.each(
        lambda path: _with_choices(_simulated(context, "fat", path, 1 + HORIZON, HORIZON), method), paths
    )
    labels = {name: f"{name} fires" for name in _OF_THE_NULL} | {"fallback": "the model switches"}
    for name, label in (labels | {name: f"a switch on {name}" for name in (*_CHOICES, _QUIET)}).items():
        delays = [
            float(run[name].argmax()) if run[name].any() else math.inf for run in runs if not run[name][0]
        ]
        longest = 95 if name == "fat_tails" and is_usual else 2 * YEAR
        yield Finding(f"median days of t4 innovations until {label}", *median(delays), None, (0, longest))


def on_real_data(context: StudyContext) -> Iterator[Finding]:
    """Pooled over the series. The standard errors treat days as independent, so they are on the small side."""
    method, level, null = context.method, context.method.backtest_level, context.method.model.null
    rolled = context.each(lambda series: roll(series, method), context.real_series.values())
    hits: dict[str, list[Bools]] = {}
    switches = 0
    for found in filter(len, rolled):
        on, losses = firing_days(found, method), -method.sign * found.columns["last_return"][1:]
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
