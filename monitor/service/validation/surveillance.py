"""Watching a VaR: the rule `coverage`, the verdict of a backtest, and how often a person is needed."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from monitor.config.method import Method, recommended_method
from monitor.records import NEWS_SESSIONS
from monitor.service.analysis.backtests import spells_of
from monitor.service.analysis.series import Series, roll
from monitor.service.analysis.watch import Watch
from monitor.service.validation.ensemble import guarded_days
from monitor.service.validation.policies import YEAR, firing_days
from monitor.service.validation.study import Finding, StudyContext, mean, median, share
from monitor.stats.arrays import Bools
from monitor.stats.distributions.garch_process import BURN_IN, Process
from monitor.stats.risk.backtest import backtest
from monitor.stats.risk.historical import DAYS, historical_var

_RULES = ("coverage", "backtest")
_SOUND_DAYS = 500  # before the rate changes


def _spells(rule: str, hits: Bools, level: float, method: Method) -> list[tuple[int, float]]:
    """The places at which it fires and resolves."""
    days, half = np.arange(len(hits)).astype("datetime64[D]"), np.full(len(hits), 0.5)
    found = spells_of(rule, Watch(rule, level, days, days, hits.astype(float), half, half), method)
    first = days[0].item()
    return [
        ((own.fired_on - first).days, (own.resolved_on - first).days if own.resolved_on else math.inf)
        for own in found
    ]


def of_coverage(context: StudyContext) -> Iterator[Finding]:
    """A right VaR has independent exceptions whatever the returns, so only those are simulated."""
    method, level, runs = context.method, context.method.backtest_level, context.scaled(5000, 1000)
    is_usual = (level, method.rules.coverage) == (0.99, Method().rules.coverage)
    decades = context.rng("right VaR", 0).random((runs, 10 * YEAR)) < 1 - level
    limit = 0.35 if is_usual else 10 * YEAR / method.rules.coverage.false_alert_every
    for rule in _RULES:
        counts = np.array([len(_spells(rule, hits, level, method)) for hits in decades])
        yield Finding(
            f"false alerts per 10 years: {rule}",
            *mean(counts),
            None,
            (0, limit) if rule == "coverage" else None,
        )
    for rate in (rate for rate in (0.03, 0.05, 0.10, 0.25) if rate > 1.001 * (1 - level)):
        rates = np.repeat([1 - level, rate], [_SOUND_DAYS, 3 * YEAR])
        records = context.rng(f"rate {rate}", 0).random((runs // 10, len(rates))) < rates
        for rule in _RULES:
            firsts = (
                next(
                    (start for start, end in _spells(rule, hits, level, method) if end > _SOUND_DAYS),
                    math.inf,
                )
                for hits in records
            )
            delays = [first - _SOUND_DAYS + 1 for first in firsts if first >= _SOUND_DAYS]
            accepted = (0, 40) if is_usual and (rule, rate) == ("coverage", 0.10) else None
            yield Finding(
                f"median days of a true rate of {rate:.0%} until {rule} fires",
                *median(delays),
                None,
                accepted,
            )


def of_the_verdict(context: StudyContext) -> Iterator[Finding]:
    """On the true 99% VaR and ES of a Gaussian GARCH process."""
    runs, quantile = context.scaled(10_000, 1000), float(ndtri(0.99))
    shortfall = math.exp(-(quantile**2) / 2) / math.sqrt(2 * math.pi) / 0.01
    for days in (250, 2500):
        rows = []
        for part in range(runs // 500):
            z = context.rng(f"verdict {days}", part).standard_normal((500, BURN_IN + days))
            losses = Process(ar=0.0).returns(z)
            volatility = losses / z[:, BURN_IN:]
            rows += [
                backtest(own, quantile * s, shortfall * s, 0.99)
                for own, s in zip(losses, volatility, strict=True)
            ]
        condemned = np.array([row["verdict"] != "no evidence against" for row in rows])
        yield Finding(
            f"% of right models that the verdict condemns, {days:,} days", *share(condemned), None, (0, 5)
        )
        tests = ("kupiec", "independence", "conditional_coverage", "z2", "dq")
        rejects = np.array([[row[f"{test}_p_value"] < 0.05 for test in tests] for row in rows])
        yield Finding("  that the DQ test rejects at 5%", *share(rejects[:, -1]))
        yield Finding("  that any of the five single tests rejects", *share(np.asarray(rejects.any(axis=1))))


def on_real_data(context: StudyContext) -> Iterator[Finding]:
    """The standard errors treat days as independent, so they are on the small side."""
    leads = [lead for series in context.real_series.values() for lead in _leads(series)]
    yield Finding("entries of a 250-day historical simulation into the red zone", len(leads))
    if leads:
        sessions, is_firing = map(np.array, zip(*leads, strict=True))
        yield Finding(
            "  % before which coverage had fired on those exceptions", *share(sessions > 0), None, (90, 100)
        )
        yield Finding("  % at which that alert was still firing", *share(is_firing))
        yield Finding("  median lead in sessions", *median(sessions.tolist()), None, (1, math.inf))
    records = [own for own in context.each(_reasons, context.real_series.values()) if own]
    reasons = {name: np.concatenate([own[name] for own in records]) for name in records[0]}
    firing = reasons.pop("firing")
    case = f"% of days that need attention under `init`'s config, in {len(records)} series"
    yield Finding(case, *share(np.asarray(np.any(list(reasons.values()), axis=0))), None, (0, 10))
    for name, days in reasons.items():
        yield Finding(f"  for {name}", *share(days))
    yield Finding("% of days on which any rule fires", *share(firing))


def _leads(series: Series) -> list[tuple[int, bool]]:
    """For each entry into the red zone: the sessions since `coverage` last fired, and whether it still does.

    An alert counts only if it was firing within the 250 days whose exceptions make the zone red.
    """
    hits = -series.returns[DAYS:] > historical_var(series.returns, 0.99)[:-1]
    if not len(hits):
        return []
    coverage, red = (_spells(rule, hits, 0.99, Method()) for rule in _RULES)
    return [
        min(
            ((entry - start, end > entry) for start, end in coverage if start < entry < end + DAYS),
            default=(0, False),
        )
        for entry, _ in red
    ]


def _reasons(series: Series) -> dict[str, Bools]:
    """Each day is taken as live, with nothing acknowledged or explained."""
    method = recommended_method()
    if len(found := roll(series, method)) < 2:
        return {}
    on, models = firing_days(found, method), (method.model.null, method.var.fallback)
    var = np.where(on["fallback"], *(found.forecasts[model, 0.99][0] for model in models[::-1]))
    guarded = np.where(on["fallback"], *(guarded_days(found, model) for model in models[::-1]))
    fired = np.any([on[rule] & ~np.append(True, on[rule][:-1]) for rule in method.var.switch_on], axis=0)
    return {
        "a VaR that cannot be used": guarded | (found.columns["status"] != "ok"),
        "an exception": np.append(False, -found.columns["last_return"][1:] > var[:-1]),
        **{rule: on[rule] for rule in _RULES},
        "a rejection that is news": np.convolve(fired, np.ones(NEWS_SESSIONS + 1))[: len(found)] > 0,
        "firing": np.any([on[rule] for rule in method.result_rules], axis=0),
    }
