"""What a new alert or switch says: its figures, its evidence and its reason."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

from monitor.alerts import messages
from monitor.alerts.phrases import var_name
from monitor.alerts.severity import tests_the_null
from monitor.config.method import Method
from monitor.records import Brief, Row, Switch
from monitor.service.analysis.diagnosis import diagnosis
from monitor.service.analysis.rules.stepper import Change
from monitor.service.cycle.decide.derive import Derived, ReportedWatch
from monitor.service.cycle.decide.details import Details, Run, run_of
from monitor.stats.risk.traffic_light import zone


def figures_of(
    derived: Derived, details: Details, change: Change, reported: ReportedWatch | None = None
) -> Row:
    """The figures of the day of a change. A reported VaR has none of the fit."""
    if reported:
        watch = reported.watch
        return {
            "as_of": str(change.day),
            "model": watch.model,
            "level": watch.level,
            "exceptions": change.exceptions,
        }
    figures = messages.figures(details.results[change.day], derived.method, derived.changes.instrument)
    return messages.with_models(figures, change.old_model, change.new_model) | {
        "exceptions": change.exceptions
    }


def alert_details(
    derived: Derived, details: Details, rule: str, change: Change, reported: ReportedWatch | None
) -> Row:
    """What an alert says when it fires."""
    method = derived.method
    said = figures_of(derived, details, change, reported) | change.fired[rule]
    run = run_of(change.fired[rule], reported.watch.level if reported else method.backtest_level, change.day)
    if run and run in details.forecasts:
        said |= _other_models(details.forecasts[run], run, method)
    said["reason"] = method.result_rules[rule].firing_reason(said, method)
    if reported and (warning := reported.watch.within(change.day, change.day, "loss").warning):
        said["reason"] += f"; but {warning}"
    if method.result_rules[rule].is_diagnosed:
        window = derived.scope.windows.ending_on(change.day)
        said["diagnosis"] = details.diagnoses.get(change.day) or diagnosis(*window, method)
    if (valued := derived.scope.intake.pulled.valued) and tests_the_null(rule):
        said["holdings"] = valued.behind_the_tails(change.day)
    return said


def _other_models(results: Sequence[Brief], run: Run, method: Method) -> Row:
    """How the stored models fared over a run. Only those with a forecast for each day are counted."""
    before = bisect_left(results, run.first, key=lambda result: result.as_of) - 1
    if before < 0 or len(results) - before < 2:
        return {}
    pairs = list(pairwise(results[before:]))
    counts = {
        model: sum(
            -method.sign * (day.last_return or 0) > (forecast.var[place] or 0) for forecast, day in pairs
        )
        for place, model in enumerate(method.var_models)
        if all(forecast.var[place] is not None for forecast, _ in pairs)
    }
    covering = [
        model
        for model in sorted(counts, key=counts.__getitem__)
        if zone(counts[model], len(pairs), run.level) == "green"
    ]
    return {"exceptions_by_model": counts, "would_have_covered": covering}


def resolving_reason(method: Method, rule: str, reported: ReportedWatch | None = None) -> str:
    watched = (
        var_name(reported.watch.level, reported.watch.model) if reported else var_name(method.backtest_level)
    )
    return method.result_rules[rule].resolving_reason(watched)


def switch_of(method: Method, change: Change, figures: Row, replayed: bool) -> Switch:
    """The switch of a day on which the model changed, with the rules behind it."""
    if change.decided:
        return Switch(change.day, change.old_model, change.new_model, None, change.decided, replayed)
    rules = method.result_rules
    causes = {
        rule: f"{rule} fired: {rules[rule].firing_reason(figures | evidence, method)}"
        for rule, evidence in change.fired.items()
    }
    causes |= {rule: f"{rule} resolved: {resolving_reason(method, rule)}" for rule in change.resolved}
    behind = [rule for rule in causes if rule in method.var.switch_on] or list(causes)
    reason = "; ".join(causes[rule] for rule in behind)
    return Switch(change.day, change.old_model, change.new_model, behind[0], reason, replayed)
