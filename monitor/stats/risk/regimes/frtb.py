"""Banks and their desks under the Basel Framework, MAR32: the addends of 32.9, and the desk test of 32.18 and 32.19."""

from monitor.stats.risk.regimes import Regime, traffic_light

FRTB = Regime(
    "FRTB",
    zones=traffic_light,
    counts_missing=True,
    larger_count_stands=True,
    base_factor=1.5,
    addends=(0, 0, 0, 0, 0, 0.20, 0.26, 0.33, 0.38, 0.42, 0.50),
    desk_limits={0.99: 12, 0.975: 30},
)
