"""Step the rules through days, and say which alerts and switches follow. This is pure: state in, state out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from monitor.alerts.rules import Day, TrafficLight
from monitor.config.method import Method
from monitor.records import NEWS_SESSIONS, Row, RuleState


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
    evidence: Mapping[str, Row] = field(default_factory=dict)
    """That of each rule which fired."""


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
    """Step the rules through ``days``. A day that could not be tested is no verdict, and most rules skip it.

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
            evidence = {
                name: machine.rules[name].evidence(machine.light, machine.memory[name]) for name in fired
            }
            count = len(machine.light.exceptions)
            changes.append(Change(index, fired, resolved, old, machine.model, count, evidence=evidence))
        var_models.append(machine.model)
    return Verdict(machine.state(), var_models, changes)


class _Machine:
    def __init__(self, state: RuleState, method: Method, zones: tuple[int, int], switches: bool) -> None:
        self.method, self.switches, self.models = method, switches, method.var_models
        self.rules = {name: rule for name, rule in method.result_rules.items() if rule.is_active(method)}
        self.model, self.firing, self.memory = state.var_model, dict(state.firing), dict(state.memory)
        self.last_var, self.ages = state.last_var, state.ages
        self.light = TrafficLight(
            method.backtest_level,
            method.rules.backtest.days,
            *zones,
            state.backtested,
            list(state.exceptions),
        )

    def state(self) -> RuleState:
        memory, light = {name: own for name, own in self.memory.items() if own is not None}, self.light
        return RuleState(
            self.model,
            self.firing,
            memory,
            self.last_var,
            light.days,
            tuple(light.exceptions),
            ages=self.ages,
        )

    def step(self, day: Day) -> None:
        is_compared = self.last_var is not None
        self.light.count(self.last_var is not None and day.loss > self.last_var, is_compared)
        if self.ages:
            self.ages = {name: age + 1 for name, age in self.ages.items() if age < NEWS_SESSIONS}
        for name, rule in self.rules.items():
            if rule.needs_a_verdict and not day.tested:
                continue
            was_firing = name in self.firing
            fires, self.memory[name] = rule.step(day, self.light, was_firing, self.memory.get(name))
            if fires != was_firing:
                if fires:
                    self.firing[name], self.ages = day.as_of, {**self.ages, name: 0}
                else:
                    del self.firing[name]
                if self.switches:
                    self.model = wanted_model(self.firing, self.method)
        self.last_var = day.var[self.models.index(self.model)]


def wanted_model(firing: Iterable[str], method: Method) -> str:
    return method.var.fallback if any(rule in method.var.switch_on for rule in firing) else method.model.null
