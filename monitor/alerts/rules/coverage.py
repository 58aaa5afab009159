"""Fires when a VaR has had too many exceptions, long before the traffic light turns red."""

import math
from functools import cache
from typing import Any

from pydantic import Field

from monitor.alerts.phrases import counted, listed, watched_var
from monitor.alerts.rules import Day, MethodView, TrafficLight
from monitor.alerts.rules.sequential_rule import SequentialRule, decide
from monitor.records import Row

_MULTIPLES = (2, 4, 8, 16, 32)
_LONGEST_RUN = 60  # exceptions that are remembered, to say since when they have been too many


@cache
def _ratios(level: float) -> list[tuple[float, float]]:
    """For each alternative rate, the likelihood ratio of a day with an exception and of one without."""
    p = 1 - level
    rates = [multiple * p for multiple in _MULTIPLES if multiple * p < 0.5] or [(1 + p) / 2]
    return [(rate / p, (1 - rate) / level) for rate in rates]


class CoverageRule(SequentialRule):
    title = "Too many exceptions"
    watches_a_var = True

    false_alert_every: int = Field(default=5000, ge=500, le=10**9)

    def step(self, day: Day, light: TrafficLight, firing: bool, memory: Any) -> tuple[bool, Any]:
        """It remembers the sums as of one day, and the latest run of exceptions. Quiet days are added in later."""
        seen, sums, run = memory or (0, [0.0] * len(_ratios(light.level)), [])
        if light.days == seen or not (firing or light.is_exception):
            return firing, memory
        quiet, resting, moved = light.days - seen - light.is_exception, 0.0, []
        for total, (up, down) in zip(sums, _ratios(light.level), strict=True):
            limit = down / (1 - down)  # where the sum comes to rest without exceptions
            decayed = limit + (total - limit) * down**quiet
            moved.append((decayed + 1) * up if light.is_exception else decayed)
            resting += limit / len(sums)
        if light.is_exception:
            run = [*run[1 - _LONGEST_RUN :], [light.days, str(day.as_of)]]
            # What is no evidence even for the nearest alternative is never again part of the likeliest run.
            run = run[
                max(range(len(run)), key=lambda place: _log_ratio(run[place:], *_ratios(light.level)[0])) :
            ]
        # At very high levels the sums rest so high that one exception would fire it, and it would never resolve.
        threshold = max(self.false_alert_every, 15 * resting)
        fires, sums = decide(moved, firing, threshold, threshold / 10)
        return fires, [light.days, sums, run]

    def evidence(self, light: TrafficLight, memory: Any) -> Row:
        """The run that adds most to the sums. It may have begun on any quiet day before its first exception."""

        def weight(place: int) -> float:
            quiet = memory[2][place][0] - memory[2][place - 1][0] if place else math.inf
            return sum(
                math.exp(min(_log_ratio(memory[2][place:], up, down), 500)) * (1 - down**quiet) / (1 - down)
                for up, down in _ratios(light.level)
            )

        run = memory[2][max(range(len(memory[2])), key=weight) :]
        (first, since), days = run[0], light.days
        expected = round((days - first + 1) * (1 - light.level), 9)
        return {"since": since, "days": days - first + 1, "exceptions": len(run), "expected": expected}

    def firing_reason(self, figures: Row, method: MethodView) -> str:
        text = (
            f"{watched_var(figures, method)} has had {counted(figures['exceptions'], 'exception')} in the "
            f"{counted(figures['days'], 'day')} since {figures['since']}, against {figures['expected']:.2g} expected"
        )
        if not (others := figures.get("exceptions_by_model")):
            return text
        if covering := figures["would_have_covered"]:
            models = [f"{model} (with {others[model]})" for model in covering]
            return f"{text}; {listed(models)} would have stayed green"
        best = min(others, key=others.__getitem__)
        return f"{text}; no stored model would have stayed green, and {best} came closest with {others[best]}"

    def resolving_reason(self, var_name: str) -> str:
        return f"the exceptions of {var_name} are no longer too many"

    def summary(self) -> str:
        return f"watches each day's exception; a false alert takes {self.false_alert_every:,} days or more on average"


def _log_ratio(run: list[Any], up: float, down: float) -> float:
    """Of the days from the run's first exception to its last."""
    days: int = run[-1][0] - run[0][0] + 1
    return len(run) * math.log(up) + (days - len(run)) * math.log(down)
