"""Hold each forecast against its own window. An absurd one is flagged, and never repaired."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import ndtri

from monitor.stats.arrays import Bools, Floats
from monitor.stats.fitting.scaling import ScaledWindows
from monitor.stats.model import Plan
from monitor.stats.risk.models import var_model

Forecasts = Mapping[tuple[str, float], tuple[Floats, Floats]]

_MEAN_SIZE = np.sqrt(2 / np.pi)  # of a standard normal
_RECENT_DAYS = 60
_FADING = 0.94 ** np.arange(_RECENT_DAYS)[::-1] * 0.06
_STILL_DAYS, _HALT_DAYS = 4, 10
_CRASH = 4.5  # standard deviations, which is about twice a 99% VaR
_EXPLOSION = 10  # times the window's largest move


def guard_flags(
    scaled: ScaledWindows, forecasts: Forecasts, plan: Plan, day_before: Callable[[Bools], Forecasts]
) -> dict[str, Bools]:
    """Flags such as ``fhs_collapsed``. ``day_before`` gives some windows' forecasts without their last return."""
    n, level, size = scaled.length, max(plan.levels), np.abs(scaled.y)
    recent = scaled.y[np.arange(len(n))[:, None], n[:, None] + np.arange(-_RECENT_DAYS - 1, 0)]
    last = recent[:, -1]
    # The standard deviation of the days on which the price moved, by a measure that one crash hardly changes.
    usual = size.sum(axis=1) / np.maximum(n * (1 - scaled.zero_share), 1) / _MEAN_SIZE
    lately = np.sqrt((recent[:, :-1] ** 2 * _FADING).sum(axis=1))
    is_still = ~recent[:, -_STILL_DAYS:].any(axis=1) | (scaled.zero_share > 0.5)
    least = np.select(
        [~recent[:, -_HALT_DAYS:].any(axis=1), is_still, scaled.zero_share > 0.05], [np.inf, 0.6, 0.2], 0.04
    )

    normal_var = ndtri(level) * scaled.scale
    var = {name: forecasts[name, level][0] for name in plan.var_models}
    is_crash = -plan.side * last > _CRASH * np.minimum(usual, lately)
    # Only a VaR that has not plainly risen is worth a second fit.
    doubtful = is_crash & (np.fmin.reduce(list(var.values())) < 2 * normal_var * np.maximum(usual, lately))
    before = day_before(doubtful) if doubtful.any() else None
    most, flags = _EXPLOSION * size.max(axis=1) * scaled.scale, dict[str, Bools]()
    for name, own in var.items():
        fell = np.zeros(len(n), bool)
        if before:
            fell[doubtful] = own[doubtful] < before[name, level][0]
        flags |= {
            f"{name}_collapsed": (own < least * usual * normal_var) & ((own > 0) | (least > 0.04)),
            f"{name}_exploded": forecasts[name, level][1] > most,
            f"{name}_fell_after_crash": fell,
            f"{name}_beyond_window": ~np.isnan(own)
            & ((n - plan.model.lag + 1) * (1 - level) < var_model(name).fewest_beyond - 1e-9),
        }
    return flags
