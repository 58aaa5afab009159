"""Step the rules through days, and say which alerts and switches follow. This is pure: state in, state out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from monitor.alerts.rules import Day, TrafficLight
from monitor.config.method import Method
from monitor.records import RuleState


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
    decided: str | None = None
    """The reason, if it was a person's decision that changed the model."""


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
            changes.append(Change(index, fired, resolved, old, machine.model, len(machine.light.exceptions)))
        var_models.append(machine.model)
    return Verdict(machine.state(), var_models, changes)


class _Machine:
    def __init__(self, state: RuleState, method: Method, zones: tuple[int, int], switches: bool) -> None:
        self.method, self.switches, self.models = method, switches, method.var_models
        self.rules = [(name, rule) for name, rule in method.result_rules.items() if rule.is_active(method)]
        self.model, self.firing, self.memory = state.var_model, dict(state.firing), dict(state.memory)
        self.last_var, self.backtested = state.last_var, state.backtested
        self.light, self.span = TrafficLight(list(state.exceptions), *zones), method.rules.backtest.days

    def state(self) -> RuleState:
        memory = {name: own for name, own in self.memory.items() if own is not None}
        exceptions = tuple(self.light.exceptions)
        return RuleState(self.model, self.firing, memory, self.last_var, self.backtested, exceptions)

    def step(self, day: Day) -> None:
        self._count_exception(day.loss)
        for name, rule in self.rules if day.tested else ():
            was_firing = name in self.firing
            fires, self.memory[name] = rule.step(day, self.light, was_firing, self.memory.get(name))
            if fires != was_firing:
                if fires:
                    self.firing[name] = day.as_of
                else:
                    del self.firing[name]
                if self.switches:
                    self.model = wanted_model(self.firing, self.method)
        self.last_var = day.var[self.models.index(self.model)]

    def _count_exception(self, loss: float) -> None:
        if self.last_var is not None:
            exceptions = self.light.exceptions
            self.backtested += 1
            if loss > self.last_var:
                exceptions.append(self.backtested)
            if exceptions and exceptions[0] <= self.backtested - self.span:
                del exceptions[0]


def wanted_model(firing: Iterable[str], method: Method) -> str:
    return method.var.fallback if any(rule in method.var.switch_on for rule in firing) else method.model.null
