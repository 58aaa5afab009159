"""How much an alert calls for a person."""

from functools import cache

from monitor import registry
from monitor.records import Severity, Specification


@cache
def tests_the_null(rule: str) -> bool:
    return rule in registry.RULES and registry.load(registry.RULES[rule]).tests_the_null


def severity(rule: str, null: str, var_model: str, is_news: bool) -> Severity:
    """Real returns are rarely normal, so a rejection that has led to another VaR model is no call to act."""
    if rule == registry.LIMIT_WARNING_RULE:
        return "warning"
    if not tests_the_null(rule) or var_model in (null, "normal"):
        return "critical"
    return "warning" if is_news else "info"


def severity_now(rule: str, replayed: bool, specification: Specification) -> Severity:
    """That of an alert which is firing."""
    state, null = specification.state, specification.null
    if state is None:
        return severity(rule, null, null, not replayed)
    return severity(rule, null, state.var_model, not replayed and rule in state.ages)
