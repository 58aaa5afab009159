"""Funds under the guidelines CESR/10-788, boxes 12, 15 and 18. They name no colours, so amber stands for their duty."""

import math
from statistics import NormalDist

from monitor.stats.risk.regimes import SPAN, Regime, traffic_light


def _zones(days: int, level: float) -> dict[str, int]:
    """More than 4 at 99%, even in a fund's first year. At another level it is where the traffic light turns amber."""
    return {"amber": traffic_light(SPAN, level)["amber"]}


def _largest_share(level: float, horizon: int) -> float | None:
    """20% at 99% over 20 days, rescaled as for normal and independent returns."""
    if level < 0.95 or horizon > 20:
        return None
    quantile = NormalDist().inv_cdf
    return 0.2 * (quantile(level) / quantile(0.99)) * math.sqrt(horizon / 20)


UCITS = Regime(
    "UCITS",
    zones=_zones,
    meanings={"amber": "senior management must be told"},
    largest_share=_largest_share,
    largest_ratio=2.0,
)
