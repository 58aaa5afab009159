"""The P&L attribution test of the Basel Framework, MAR32.35 to 32.42: does the risk model explain the desk's P&L?"""

from typing import Any

import numpy as np

from monitor.stats.arrays import Floats


def _average_ranks(values: Floats) -> Floats:
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - (counts - 1) / 2)[which])


def spearman(first: Floats, second: Floats) -> float | None:
    """Values that tie share their average rank. None if either series is constant."""
    ours, theirs = (ranks - ranks.mean() for ranks in map(_average_ranks, (first, second)))
    spread = np.sqrt((ours @ ours) * (theirs @ theirs))
    return round(float(ours @ theirs / spread), 12) if spread else None


def attribution(hypothetical: Floats, of_the_model: Floats) -> dict[str, Any]:
    """Both have the same days, and at least one. KS is compared in whole days, since floats miss its bounds."""
    days, either = len(hypothetical), np.append(hypothetical, of_the_model)
    ours, theirs = (np.sort(pnl).searchsorted(either, side="right") for pnl in (hypothetical, of_the_model))
    gap, correlation = int(np.abs(ours - theirs).max()), spearman(hypothetical, of_the_model)
    is_red = correlation is None or correlation < 0.7 or 100 * gap > 12 * days
    is_green = correlation is not None and correlation > 0.8 and 100 * gap < 9 * days
    zone = "red" if is_red else "green" if is_green else "amber"
    return {"days": days, "spearman": correlation, "ks": gap / days, "zone": zone, "ties": "average ranks"}
