"""Plain historical simulation, which stands in for a firm's own VaR in the demo and the validation."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.stats.arrays import Floats

DAYS = 250


def historical_var(returns: Floats, level: float) -> Floats:
    """The VaR of a long position for the next day, as of each return from the 250th on."""
    if len(returns) < DAYS:
        return returns[:0]
    return np.asarray(-np.quantile(sliding_window_view(returns, DAYS), 1 - level, axis=1))
