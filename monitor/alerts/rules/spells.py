"""Step a rule that watches a VaR through a whole record of exceptions."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from monitor.alerts.rules import Day, Rule, TrafficLight
from monitor.records import Row


class Spell(NamedTuple):
    fired_on: date
    resolved_on: date | None
    evidence: Row


def spells(
    rule: Rule, dates: Sequence[date], exceptions: Sequence[int], light: TrafficLight
) -> Iterator[Spell]:
    """``exceptions`` are places in ``dates``, in order. Such a rule fires only on one, so other days are skipped."""
    memory, spell, place = None, None, 0
    while place < len(dates):
        upcoming = bisect_left(exceptions, place)
        following = exceptions[upcoming] if upcoming < len(exceptions) else len(dates)
        if not spell and (place := following) == len(dates):
            break
        light.count(place == following, place + 1 - light.days)
        fires, memory = rule.step(Day(dates[place]), light, spell is not None, memory)
        if fires and not spell:
            spell = Spell(
                dates[place], None, {"exceptions": len(light.exceptions), **rule.evidence(light, memory)}
            )
        elif spell and not fires:
            yield spell._replace(resolved_on=dates[place])
            spell = None
        place += 1
    if spell:
        yield spell
