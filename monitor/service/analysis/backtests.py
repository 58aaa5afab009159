"""From outcomes to the rows of a backtest, and to the alerts that the rules would raise on them."""

from collections.abc import Sequence

import numpy as np

from monitor.alerts.rules import Rule, TrafficLight
from monitor.alerts.rules.spells import Spell, spells
from monitor.config.method import Method
from monitor.errors import InputError, suggest
from monitor.records import REPORTED, Row
from monitor.service.analysis.outcomes import ACTIVE, Outcomes
from monitor.service.analysis.reported import scale_warning
from monitor.stats.risk.scoring import compare_scores, fz0_losses, quantile_losses
from monitor.stats.risk.traffic_light import zone_limits

_COMPARISON = (
    "against",
    "compared_by",
    "loss_difference",
    "comparison_statistic",
    "comparison_p_value",
    "comparison",
)


def spells_of(rule: Rule, outcomes: Outcomes, method: Method) -> list[Spell]:
    span, counted = method.rules.backtest.days, outcomes.counted
    light = TrafficLight(outcomes.level, span, *zone_limits(span, outcomes.level))
    return list(spells(rule, counted.dates.tolist(), np.flatnonzero(counted.exceptions).tolist(), light))


def backtest_rows(
    name: str, every: Sequence[Outcomes], method: Method, against: str | None = None
) -> list[Row]:
    """Each is compared with the model ``against``, by default the active one, at the same level and horizon."""
    every = [own for own in every if len(own.counted)]
    if against and every and against not in (models := [own.model for own in every]):
        raise InputError(f'against: there is no model "{against}" in this period; {suggest(against, models)}')
    references = {(own.level, own.horizon): own for own in every if own.model == (against or ACTIVE)}
    return [_row(name, own, references.get((own.level, own.horizon)), method) for own in every]


def _row(name: str, outcomes: Outcomes, reference: Outcomes | None, method: Method) -> Row:
    from monitor.stats.risk.backtest import backtest  # SciPy is slow to load

    counted = outcomes.counted
    return {
        "instrument": name,
        "model": outcomes.model,
        "level": outcomes.level,
        "start": counted.made_on[0].item(),
        "end": counted.made_on[-1].item(),
        **backtest(counted.losses, counted.var, counted.es, outcomes.level),
        "horizon": outcomes.horizon,
        **dict.fromkeys(_COMPARISON),
        **(_comparison(outcomes, reference) if reference and reference is not outcomes else {}),
        "coverage_alerts": [
            {"fired_on": own.fired_on, "resolved_on": own.resolved_on}
            for own in spells_of(method.rules.coverage, outcomes, method)
        ],
        "missing_pnl": outcomes.dates[np.isnan(outcomes.losses)].astype(str).tolist(),
        "missing_var": outcomes.dates[np.isnan(outcomes.var)].astype(str).tolist(),
        "warning": scale_warning(outcomes) if outcomes.model.startswith(REPORTED) else None,
    }


def _comparison(ours: Outcomes, theirs: Outcomes) -> Row:
    """On the days that both have: by the FZ0 loss where both always have an ES, and else by the quantile loss."""
    ours, theirs = (own[~np.isnan(own.losses + own.var)] for own in (ours, theirs))
    _, in_ours, in_theirs = np.intersect1d(ours.dates, theirs.dates, return_indices=True)
    if not len(in_ours):
        return {}
    pair, p = (ours[in_ours], theirs[in_theirs]), 1 - ours.level
    has_es = all((own.es > 0).all() for own in pair)
    first, second = (
        fz0_losses(own.losses, own.var, own.es, p) if has_es else quantile_losses(own.losses, own.var, p)
        for own in pair
    )
    found = compare_scores(first - second, p, int(np.sum(pair[0].exceptions | pair[1].exceptions)))
    figures = theirs.model, "fz0_loss" if has_es else "quantile_loss", float(np.mean(first - second)), *found
    return dict(zip(_COMPARISON, figures, strict=True))
