"""Score forecasts of VaR and ES day by day, and compare two models by their scores. Lower is better."""

import math

import numpy as np

from monitor.stats.arrays import Floats

SIGNIFICANCE = 0.05
_FEWEST_EXCEPTIONS = 5
"""With fewer expected, the scores tell only which VaR is the lower."""


def quantile_losses(losses: Floats, var: Floats, p: float) -> Floats:
    return np.asarray(((losses > var) - p) * (losses - var))


def fz0_losses(losses: Floats, var: Floats, es: Floats, p: float) -> Floats:
    """Patton, Ziegel and Chen's loss for VaR and ES together. NaN where the ES is no loss."""
    es = np.where(es > 0, es, np.nan)
    return np.asarray(np.maximum(losses - var, 0) / (p * es) + var / es + np.log(es) - 1)


def compare_scores(differences: Floats, p: float, exceptions: int) -> tuple[float | None, float | None, str]:
    """Diebold and Mariano's statistic, its two-sided p-value, and what they say of the first model.

    ``exceptions`` counts the days on which either VaR was passed. The variance is Newey and West's.
    """
    days = len(differences)
    centred, lags = differences - differences.mean() if days else differences, int(days ** (1 / 3))
    variance = centred @ centred + 2 * sum(
        (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1)
    )
    if not variance > 0:
        return None, None, "no clear difference"
    statistic = float(differences.sum() / math.sqrt(variance))
    p_value = max(math.erfc(abs(statistic) / math.sqrt(2)), float(np.finfo(float).tiny))
    if p_value >= SIGNIFICANCE:
        return statistic, p_value, "no clear difference"
    if max(days * p, exceptions) < _FEWEST_EXCEPTIONS:  # then the p-value is far too small
        return statistic, p_value, "too few exceptions to tell"
    return statistic, p_value, "better" if statistic < 0 else "worse"
