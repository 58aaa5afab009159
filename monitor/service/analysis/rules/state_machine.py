"""Step all rules through an instrument's results, and follow which VaR model is active."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from monitor.alerts.rules import Day
from monitor.config.method import Method
from monitor.records import NEWS_SESSIONS, Decision, Results, RuleState, plain
from monitor.service.analysis.rules.decisions import Holds
from monitor.service.analysis.rules.stepper import Change, Stepper, traffic_light

_FREE = Holds()


class Verdict(NamedTuple):
    """What the rules made of some days."""

    state: RuleState
    """The state after the last day."""
    var_models: list[str]
    """The model that is active after each day's result, before any decision that a person took on that day."""
    changes: list[Change]
    states: dict[date, RuleState]
    """The state after each of the days that were asked for."""


def judge(
    state: RuleState | None,
    days: Sequence[Day],
    method: Method,
    holds: Holds = _FREE,
    keep_state_of: Collection[date] = (),
) -> Verdict:
    """Go on from ``state``, or with None from the beginning. Most rules skip a day that could not be tested.

    A person's decision takes effect after the result of its day. ``state`` has seen those dated before ``days``.
    """
    decisions = deque(holds.later)
    held = holds.first
    while days and decisions and decisions[0][0].as_of < days[0].as_of:
        held = _if_computed(decisions.popleft()[1], method)
    machine = _Machine(state or RuleState(held or method.first_model), method, held)
    var_models: list[str] = []
    changes: list[Change] = []
    states = {}
    for place, day in enumerate(days, 1):
        if change := machine.step(day):
            changes.append(change)
        var_models.append(machine.model)
        while decisions and _comes_before_the_next(decisions[0][0], days, place):
            decision, held = decisions.popleft()
            if change := machine.hold(_if_computed(held, method), day, decision.reason):
                changes.append(change)
        if day.as_of in keep_state_of:
            states[day.as_of] = machine.state()
    return Verdict(machine.state(), var_models, changes, states)


def _if_computed(model: str | None, method: Method) -> str | None:
    """A model that a person once chose may no longer be computed, and then it cannot be held."""
    return model if model in method.var_models else None


def _comes_before_the_next(decision: Decision, days: Sequence[Day], done: int) -> bool:
    return decision.as_of < days[done].as_of if done < len(days) else decision.as_of <= days[-1].as_of


class _Machine:
    def __init__(self, state: RuleState, method: Method, held: str | None) -> None:
        self.method = method
        self.held = held
        self.models = method.var_models
        self.model = state.var_model
        self.last_var = state.last_var
        self.ages = state.ages
        light = traffic_light(
            method.backtest_level, method.rules.backtest.days, state.backtested, state.exceptions
        )
        self.stepper = Stepper(method.active_rules, light, dict(state.firing), dict(state.memory))

    def state(self) -> RuleState:
        stepper = self.stepper
        return RuleState(
            self.model,
            dict(stepper.firing),
            {name: memory for name, memory in stepper.memory.items() if memory is not None},
            self.last_var,
            stepper.light.days,
            tuple(stepper.light.exceptions),
            stepper.zone,
            self.ages,
        )

    def step(self, day: Day) -> Change | None:
        last_var = self.last_var
        self.stepper.light.count(last_var is not None and day.loss > last_var, last_var is not None)
        if self.ages:
            self.ages = {name: age + 1 for name, age in self.ages.items() if age < NEWS_SESSIONS}
        if change := self.stepper.step(day, self.model):
            self.ages = {**self.ages, **dict.fromkeys(change.fired, 0)}
            if self.held is None:
                self.model = wanted_model(self.stepper.firing, self.method)
            change = change._replace(new_model=self.model)
        self.last_var = day.var[self.models.index(self.model)]
        return change

    def hold(self, model: str | None, day: Day, reason: str) -> Change | None:
        """Keep to this model from the day's forecast on, or with None leave the choice to the rules."""
        old_model = self.model
        self.held = model
        self.model = model or wanted_model(self.stepper.firing, self.method)
        if self.model == old_model:
            return None
        self.last_var = day.var[self.models.index(self.model)]
        return Change(day.as_of, {}, {}, len(self.stepper.light.exceptions), old_model, self.model, reason)


def wanted_model(firing: Iterable[str], method: Method) -> str:
    """The VaR model that the rules ask for while these are firing."""
    switches = not method.var.var_model and any(rule in method.var.switch_on for rule in firing)
    return method.var.fallback if switches else method.first_model


def days_of(results: Results, method: Method) -> Iterator[Day]:
    """What the rules see of each result."""
    columns, sign = results.columns, method.sign
    by_model = [plain(results.forecasts[model, method.backtest_level][0]) for model in method.var_models]
    return map(
        Day,
        columns["as_of"].tolist(),
        [status == "ok" for status in columns["status"].tolist()],
        *(columns[name].tolist() for name in ("rejected", "p_value", "jb_p_value")),
        (-sign * columns["last_return"]).tolist(),
        zip(*by_model, strict=True),
        (-sign * columns["mean"]).tolist(),
        columns["volatility"].tolist(),
    )


def judge_results(results: Results, method: Method) -> Verdict:
    """What the rules make of a whole history in which nobody pinned or approved a model."""
    return judge(None, list(days_of(results, method)), method)
