"""From daily verdicts to alerts and switches.

Consecutive windows share nearly all their data, so a bare daily verdict flaps. A rule fires on the
first bad day and resolves only after a run of calm ones.
"""

from collections.abc import Iterable, Mapping, Sequence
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
    loss: float
    var: Sequence[float | None]
    """The backtested VaR for the next day, under each of the method's VaR models."""


@dataclass(frozen=True)
class Change:
    """What happened on the day at ``index``."""

    index: int
    fired: tuple[str, ...]
    resolved: Mapping[str, date]
    """The day on which each of these had fired."""
    old_model: str
    new_model: str
    exceptions: int


class Verdict(NamedTuple):
    state: RuleState
    var_models: list[str]
    """The model that is active after each day."""
    changes: list[Change]


def judge(
    state: RuleState | None,
    days: Iterable[Day],
    method: Method,
    zones: tuple[int, int],
    held: str | None = None,
) -> Verdict:
    """Step the rules through ``days``. A day that could not be tested fires and resolves nothing.

    ``zones`` holds the numbers of exceptions at which amber and red begin. With a ``held`` model, the
    rules fire and resolve but never switch.
    """
    machine = _Machine(state or RuleState(held or method.model.null), method, zones, switches=held is None)
    var_models, changes = [], []
    for index, day in enumerate(days):
        before, old = dict(machine.firing), machine.model
        machine.step(day)
        if machine.firing != before:
            fired = tuple(rule for rule in machine.firing if rule not in before)
            resolved = {rule: since for rule, since in before.items() if rule not in machine.firing}
            changes.append(Change(index, fired, resolved, old, machine.model, len(machine.exceptions)))
        var_models.append(machine.model)
    return Verdict(machine.state(), var_models, changes)


class _Machine:
    def __init__(self, state: RuleState, method: Method, zones: tuple[int, int], switches: bool) -> None:
        self.switches = switches
        self.method, self.zones, self.models = method, zones, method.var_models
        self.model, self.firing, self.calm = state.var_model, dict(state.firing), dict(state.calm)
        self.last_var, self.backtested, self.exceptions = (
            state.last_var,
            state.backtested,
            list(state.exceptions),
        )

    def state(self) -> RuleState:
        return RuleState(
            self.model, self.firing, self.calm, self.last_var, self.backtested, tuple(self.exceptions)
        )

    def step(self, day: Day) -> None:
        rules, firing = self.method.rules, set(self.firing)
        self._count_exception(day.loss)
        if day.tested:
            self._step_test(Rule.NORMALITY, rules.normality, day.as_of, day.rejected, day.p_value)
            if self.method.model.null == "normal":  # under another null, non-normal residuals are expected
                bad = day.jb_p_value < rules.jarque_bera.fire_below
                self._step_test(Rule.JARQUE_BERA, rules.jarque_bera, day.as_of, bad, day.jb_p_value)
            amber, red = self.zones
            if len(self.exceptions) >= red and rules.backtest.enabled:
                self.firing.setdefault(Rule.BACKTEST, day.as_of)
            elif len(self.exceptions) < amber:
                self.firing.pop(Rule.BACKTEST, None)
            if self.switches and self.firing.keys() != firing:
                self.model = wanted_model(self.firing, self.method)
        self.last_var = day.var[self.models.index(self.model)]

    def _count_exception(self, loss: float) -> None:
        if self.last_var is not None:
            self.backtested += 1
            if loss > self.last_var:
                self.exceptions.append(self.backtested)
            if self.exceptions and self.exceptions[0] <= self.backtested - self.method.rules.backtest.days:
                del self.exceptions[0]

    def _step_test(self, rule: str, settings: NormalityRule, day: date, bad: bool, p_value: float) -> None:
        if rule in self.firing:
            self.calm[rule] = self.calm[rule] + 1 if p_value > settings.resolve_above and not bad else 0
            if self.calm[rule] >= settings.resolve_after:
                del self.firing[rule], self.calm[rule]
        elif bad and settings.enabled:
            self.firing[rule], self.calm[rule] = day, 0


def wanted_model(firing: Iterable[str], method: Method) -> str:
    return method.var.fallback if any(rule in method.var.switch_on for rule in firing) else method.model.null
