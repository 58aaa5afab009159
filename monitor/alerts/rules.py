"""From daily verdicts to alerts and switches.

Consecutive windows share nearly all their data, so a bare daily verdict flaps. A rule fires on the
first bad day and resolves only after a run of calm ones.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from monitor.config.method import Method, NormalityRule
from monitor.records import Rule, RuleState


class Day(NamedTuple):
    """What the rules see of one result."""

    as_of: date
    tested: bool
    rejected: bool
    p_value: float
    jb_p_value: float


@dataclass(frozen=True)
class Change:
    """What happened on the day at ``index``."""

    index: int
    fired: tuple[str, ...]
    resolved: Mapping[str, date]
    """The day on which each of these had fired."""
    old_model: str
    new_model: str


class Verdict(NamedTuple):
    state: RuleState
    var_models: list[str]
    """The model that is active after each day."""
    changes: list[Change]


def judge(state: RuleState | None, days: Iterable[Day], method: Method) -> Verdict:
    """Step the rules through ``days``. A day that could not be tested leaves everything as it was."""
    state = state or RuleState(method.model.null)
    firing, calm, model = dict(state.firing), dict(state.calm), state.var_model
    rules, var_models, changes = method.rules, [], []

    def step(rule: str, settings: NormalityRule, day: Day, bad: bool, p_value: float) -> None:
        if rule not in firing:
            if bad and settings.enabled:
                firing[rule], calm[rule] = day.as_of, 0
            return
        calm[rule] = calm[rule] + 1 if p_value > settings.resolve_above and not bad else 0
        if calm[rule] >= settings.resolve_after:
            del firing[rule], calm[rule]

    for index, day in enumerate(days):
        if day.tested:
            before = dict(firing)
            step(Rule.NORMALITY, rules.normality, day, day.rejected, day.p_value)
            if method.model.null == "normal":  # under another null, non-normal residuals are expected
                bad = day.jb_p_value < rules.jarque_bera.fire_below
                step(Rule.JARQUE_BERA, rules.jarque_bera, day, bad, day.jb_p_value)
            if firing != before:
                old, model = model, wanted_model(firing, method)
                fired = tuple(rule for rule in firing if rule not in before)
                resolved = {rule: since for rule, since in before.items() if rule not in firing}
                changes.append(Change(index, fired, resolved, old, model))
        var_models.append(model)
    return Verdict(RuleState(model, firing, calm), var_models, changes)


def wanted_model(firing: Iterable[str], method: Method) -> str:
    return method.var.fallback if any(rule in method.var.switch_on for rule in firing) else method.model.null
