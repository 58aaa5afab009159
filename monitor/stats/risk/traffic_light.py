"""The Basel traffic light: how many exceptions are too many."""

import math
from functools import cache


@cache
def zone_limits(days: int, level: float) -> tuple[int, int]:
    """The counts at which amber and red begin: cumulative binomial probabilities of 95% and 99.99%.

    Over a handful of days even no exception reaches 95%. That still counts as green.
    """
    cumulative, amber = 0.0, days
    for count in range(days + 1):
        ways = math.lgamma(days + 1) - math.lgamma(count + 1) - math.lgamma(days - count + 1)
        cumulative += math.exp(ways + count * math.log(1 - level) + (days - count) * math.log(level))
        if cumulative >= 0.95:
            amber = min(amber, count)
        if cumulative >= 0.9999:
            break
    return max(amber, 1), max(count, 1)


def zone(exceptions: int, days: int, level: float) -> str:
    amber, red = zone_limits(days, level)
    return "red" if exceptions >= red else "amber" if exceptions >= amber else "green"
