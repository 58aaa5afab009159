"""Banks under article 366 of the EU's CRR. The rule on missing days is that of the Basel Framework, MAR32.5(2)."""

from monitor.stats.risk.regimes import Regime, traffic_light

BASEL = Regime(
    "Basel",
    zones=traffic_light,
    counts_missing=True,
    larger_count_stands=True,
    base_factor=3.0,
    addends=(0, 0, 0, 0, 0, 0.40, 0.50, 0.65, 0.75, 0.85, 1.00),
)
