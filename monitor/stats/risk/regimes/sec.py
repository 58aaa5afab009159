"""Funds under the SEC's rule 18f-4. Exceptions are noted, but there is no zone and no limit on their number."""

from monitor.stats.risk.regimes import Regime


def _largest_share(level: float, horizon: int) -> float | None:
    return 0.2 if (level, horizon) == (0.99, 20) else None


SEC = Regime("SEC rule 18f-4", largest_share=_largest_share, largest_ratio=2.0)
