"""Step rules through the days of one VaR. The active VaR and each reported VaR go through this same code."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from monitor.alerts.rules import Day, Rule, TrafficLight
from monitor.records import Row
from monitor.service.analysis.watch import Watch
from monitor.stats.risk.traffic_light import zone, zone_limits


class Change(NamedTuple):
    """A day on which rules fired or resolved, or on which a person's decision changed the VaR model."""

    day: date
    fired: Mapping[str, Row]
    """Each rule that fired, with its evidence."""
    resolved: Mapping[str, date]
    """Each rule that resolved, with the day on which it had fired."""
    exceptions: int
    """How many the traffic light counted on that day."""
    old_model: str
    new_model: str
    decided: str | None = None
    """The reason, if it was a person's decision that changed the model."""


class Spell(NamedTuple):
    """The days from a rule's firing to its resolving. ``resolved_on`` is None while it still fires."""

    rule: str
    fired_on: date
    resolved_on: date | None


@dataclass
class Stepper:
    """Some rules, what they remember, and the traffic light of the VaR that they watch."""

    rules: Mapping[str, Rule]
    light: TrafficLight
    firing: dict[str, date] = field(default_factory=dict)
    """The day on which each firing rule fired."""
    memory: dict[str, Any] = field(default_factory=dict)

    def step(self, day: Day, model: str) -> Change | None:
        """Show the rules a day that the light has counted. Gives None unless one of them fires or resolves."""
        fired: dict[str, Row] = {}
        resolved: dict[str, date] = {}
        light, firing, memory = self.light, self.firing, self.memory
        for name, rule in self.rules.items():
            if not day.tested and rule.needs_a_verdict:
                continue
            was_firing = name in firing
            fires, memory[name] = rule.step(day, light, was_firing, memory.get(name))
            if fires and not was_firing:
                firing[name] = day.as_of
                fired[name] = rule.evidence(light, memory[name])
            elif was_firing and not fires:
                resolved[name] = firing.pop(name)
        if fired or resolved:
            return Change(day.as_of, fired, resolved, len(light.exceptions), model, model)
        return None

    @property
    def zone(self) -> str | None:
        """Green, amber or red, over the days within the light's span. None before the first day."""
        days = min(self.light.days, self.light.span)
        return zone(len(self.light.exceptions), days, self.light.level) if days else None


def traffic_light(level: float, span: int, days: int = 0, exceptions: Iterable[int] = ()) -> TrafficLight:
    """The light over the last ``span`` days of a VaR at this level."""
    return TrafficLight(level, span, *zone_limits(span, level), days, list(exceptions))


def step_through(watch: Watch, rules: Mapping[str, Rule], span: int) -> tuple[list[Change], Stepper]:
    """Step rules that watch a VaR through all its days. Gives what they did, and how they stand at the end.

    Such a rule fires only on an exception, so while none is firing, the days up to the next are counted at once.
    """
    counted = watch.counted
    exceptions = np.flatnonzero(counted.exceptions).tolist()
    stepper = Stepper(rules, traffic_light(watch.level, span))
    light, last = stepper.light, len(counted) - 1
    dates = counted.dates.tolist()
    changes = []
    while light.days <= last:
        upcoming = bisect_left(exceptions, light.days)
        next_exception = exceptions[upcoming] if upcoming < len(exceptions) else last + 1
        place = light.days if stepper.firing else min(next_exception, last)
        light.count(place == next_exception, place + 1 - light.days)
        if change := stepper.step(Day(dates[place], True), watch.model):
            changes.append(change)
    return changes, stepper


def spells(changes: Iterable[Change], firing: Mapping[str, date] | None = None) -> list[Spell]:
    """The spells that these changes make, in the order of their firing. ``firing`` has those that began earlier."""
    ends: dict[tuple[str, date], date | None] = dict.fromkeys(firing.items()) if firing else {}
    for change in changes:
        ends |= {(rule, change.day): None for rule in change.fired}
        ends |= dict.fromkeys(change.resolved.items(), change.day)
    return [Spell(rule, fired_on, resolved_on) for (rule, fired_on), resolved_on in ends.items()]
