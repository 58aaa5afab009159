"""What the sequential rules share: each is a Shiryaev-Roberts detector over a few alternatives.

For each alternative it keeps ``R <- (R + 1) f``, where ``f`` is the day's likelihood ratio against the null. Under the
null the mean of the ``R`` grows by one a day on average, so it takes ``A`` days or more to reach ``A``.
"""

from pydantic import Field

from monitor.alerts.rules import Rule


class SequentialRule(Rule):
    needs_a_verdict = False

    false_alert_every: int = Field(ge=500, le=10**9)
    """With right forecasts, the first false alert takes this many days or more on average."""


def decide(sums: list[float], firing: bool, threshold: float, floor: float) -> tuple[bool, list[float]]:
    """Whether it fires, and the sums scaled down to the threshold, so that one crash does not hold it for years."""
    mean = sum(sums) / len(sums)
    if mean >= threshold:
        return True, [total * threshold / mean for total in sums]
    return firing and mean >= floor, sums
