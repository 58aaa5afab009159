"""Derive what should be so of one instrument, from its results, its settings and people's decisions."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from datetime import date
from operator import attrgetter
from typing import NamedTuple

from monitor.alerts.rules import Day
from monitor.config.method import Method
from monitor.records import WITHDRAWN, Brief, Cause, Changes, Checkpoint, Reported, RuleState, Valuation
from monitor.service.analysis.reported import reported_watch
from monitor.service.analysis.rules.state_machine import Verdict, judge
from monitor.service.analysis.rules.stepper import Change, Stepper, step_through
from monitor.service.analysis.watch import Watch
from monitor.service.cycle.fit.past import Past
from monitor.service.cycle.fit.plan import Plan
from monitor.service.cycle.fit.scope import Scope
from monitor.service.switching import holds_of

_AS_OF = attrgetter("as_of")


class ReportedWatch(NamedTuple):
    """One reported VaR beside its losses, and what the rules made of that."""

    reported: Reported
    watch: Watch
    changes: list[Change]
    stepper: Stepper


class Derived(NamedTuple):
    """What follows from today's data and settings, over the days of one scope."""

    scope: Scope
    past: Past
    anchor: Brief | None
    """The result of the day that the scope starts after."""
    results: list[Brief]
    """The result of each derived day, oldest first."""
    seen_through: date | None
    """The last day, of those that have a result now, that the rules had seen before. Later ones are new."""
    verdict: Verdict | None
    """None if there are no such days."""
    reported: list[ReportedWatch]

    @property
    def changes(self) -> Changes:
        return self.scope.intake.changes

    @property
    def method(self) -> Method:
        return self.scope.intake.method

    @property
    def rule_changes(self) -> list[Change]:
        return self.verdict.changes if self.verdict else []

    @property
    def last_result(self) -> Brief | None:
        return self.results[-1] if self.results else self.anchor

    def state_after(self, day: date | None) -> RuleState | None:
        """The rules' state after a day. It is kept only for the anchor, ``seen_through`` and the last two days."""
        if day and self.verdict and day in self.verdict.states:
            return self.verdict.states[day]
        return self.scope.start.state if day and self.scope.start else None

    @property
    def valuations(self) -> Sequence[Valuation]:
        """For a portfolio of holdings, the valuation of each of ``results``. For other instruments there are none."""
        return self.scope.valuations[len(self.scope.valuations) - len(self.results) :]

    def is_new(self, day: date) -> bool:
        return self.seen_through is None or day > self.seen_through

    def models_in_use(self) -> list[str]:
        """The model of each derived day's forecast, once the decisions of that day are taken."""
        if self.verdict is None:
            return []
        decided = {change.day: change.new_model for change in self.verdict.changes if change.decided}
        if not decided:
            return self.verdict.var_models
        return [
            decided.get(result.as_of, model)
            for result, model in zip(self.results, self.verdict.var_models, strict=True)
        ]

    def checkpoint(self) -> Checkpoint | None:
        """The checkpoint to store: the state of the rules after the last result but one."""
        if not self.results:
            return self.changes.instrument.specification.checkpoint if self.anchor else None
        before = self.results[-2] if len(self.results) > 1 else self.anchor
        state = self.state_after(before.as_of) if before else None
        return Checkpoint(before.as_of, before.window_start, state) if before and state else None


def derive(plan: Plan, fitted: Sequence[Brief]) -> Derived:
    scope, past, kept, _ = plan
    changes, method = scope.intake.changes, scope.intake.method
    results = sorted([*kept, *fitted], key=_AS_OF)
    anchor = past.results[0] if scope.start else None
    had_results = {result.as_of for result in past.results if result.status != WITHDRAWN}
    seen = (result.as_of for result in reversed(results) if result.as_of in had_results)
    seen_through = next(seen, anchor.as_of if anchor else None)
    verdict = None
    if results:
        if scope.start is None:
            is_of_data = seen_through and scope.cause is not Cause.SETTINGS
            _move_decisions(changes, seen_through if is_of_data and seen_through else results[-1].as_of)
        days = [_day(result, method.sign) for result in results]
        wanted = {*map(_AS_OF, results[-2:]), seen_through or date.min}
        state = scope.start.state if scope.start else None
        verdict = judge(state, days, method, holds_of(changes.instrument, method), wanted)
    reported = [_watch(scope, reported) for reported in changes.instrument.reported]
    return Derived(scope, past, anchor, results, seen_through, verdict, reported)


def _move_decisions(changes: Changes, last: date) -> None:
    """A decision on a day that is gone applies to the latest forecast that is left."""
    decisions = changes.instrument.decisions
    changes.set(decisions=tuple(decision._replace(as_of=min(decision.as_of, last)) for decision in decisions))


def _day(result: Brief, sign: int) -> Day:
    """What the rules see of a result. To them a figure that it lacks is NaN."""
    return Day(
        result.as_of,
        result.status == "ok",
        bool(result.rejected),
        math.nan if result.p_value is None else result.p_value,
        math.nan if result.jb_p_value is None else result.jb_p_value,
        math.nan if result.last_return is None else -sign * result.last_return,
        result.var,
        math.nan if result.mean is None else -sign * result.mean,
        math.nan if result.volatility is None else result.volatility,
    )


def _watch(scope: Scope, reported: Reported) -> ReportedWatch:
    """A reported VaR is stepped through its whole record each time, which skipping its quiet days makes cheap."""
    intake, method = scope.intake, scope.intake.method
    values = intake.reported[reported.terms.model]
    kind = intake.changes.instrument.kind
    watch = reported_watch(values, reported.terms, intake.series, kind, method.sign, intake.pulled.sign_doubt)
    rules = {name: rule for name, rule in method.active_rules.items() if rule.watches_a_var}
    return ReportedWatch(reported, watch, *step_through(watch, rules, method.rules.backtest.days))


def result_on(derived: Derived, day: date) -> Brief:
    """The result of one of the derived days."""
    return derived.results[bisect_right(derived.results, day, key=_AS_OF) - 1]
