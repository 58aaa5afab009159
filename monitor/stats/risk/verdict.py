"""One verdict on a VaR, from two exact tests with Holm's correction. It condemns at most 5% of right models."""

import math
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc

from monitor.stats.arrays import Bools

SIGNIFICANCE = 0.05
_TINY = float(np.finfo(float).tiny)


def verdict(hits: Bools, p: float) -> dict[str, Any]:
    """A wrong rate is named before clustering, if both are found."""
    count, days = int(hits.sum()), len(hits)
    above, below = float(bdtrc(count - 1, days, p)) if count else 1.0, float(bdtr(count, days, p))
    rate, clustering = min(2 * min(above, below), 1.0), clustering_p_value(hits, close_days(p))
    overall = min(2 * min(rate, clustering), 1.0)
    if overall > SIGNIFICANCE:
        word = "no evidence against"
    elif rate <= SIGNIFICANCE:
        word = "too low" if above < below else "too high"
    else:
        word = "clustered"
    figures = {"rate_p_value": rate, "clustering_p_value": clustering, "verdict_p_value": overall}
    return {name: max(value, _TINY) for name, value in figures.items()} | {"verdict": word}


def close_days(p: float) -> int:
    """Within this many days, one exception in ten is followed by another by chance."""
    return max(1, min(round(0.1 / p), 20))


def clustering_p_value(hits: Bools, close: int) -> float:
    """The chance of this many gaps of at most ``close`` days, or more, if the same exceptions fell at random.

    Any ``r`` given gaps are all longer in ``C(days - r close, count)`` of the placings. Inclusion and exclusion
    then count those with more long gaps than were seen. Its terms cancel, so it is done in whole numbers.
    """
    days, count, gaps = len(hits), int(hits.sum()), np.diff(np.flatnonzero(hits))
    more = int(np.sum(gaps > close)) + 1
    if more > len(gaps):
        return 1.0
    left = days - more * close
    term, total = math.comb(len(gaps), more) * math.comb(max(left, 0), count), 0
    for r in range(more, len(gaps) + 1):
        total += term
        if left - close < count:
            break
        # Each term is (-1)^(r - more) C(r - 1, more - 1) C(gaps, r) C(left, count).
        term = -term * r * (len(gaps) - r) * math.perm(left - count, close)
        term //= (r - more + 1) * (r + 1) * math.perm(left, close)
        left -= close
    placings = math.comb(days, count)
    return (placings - total) / placings
