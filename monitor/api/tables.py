"""Critical values for a null of the caller's own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from monitor.errors import InputError
from monitor.service.analysis.critical_values import Simulation
from monitor.stats.goodness_of_fit.limit_distribution import Grid


def simulate_critical_values(
    distribution: Any,
    r: int | Sequence[int] = 3,
    significance: float | Sequence[float] = (0.10, 0.05, 0.01),
    *,
    intercept: bool = True,
    draws: int = 100_000,
    seed: int = 0,
) -> pd.DataFrame:
    """The limit of K_n under any symmetric, continuous SciPy distribution whose shape is known.

    ``r`` is the number of variance parameters. Gives the columns ``r``, ``significance``, ``value``
    and the simulation's standard ``error``.
    """
    try:
        grid = Grid.of_distribution(distribution)
    except ValueError as error:
        raise InputError(str(error)) from None
    ranks, levels = np.atleast_1d(r).tolist(), np.atleast_1d(significance).tolist()
    return pd.DataFrame(Simulation(draws, seed).of_grid(grid, intercept, False, ranks, levels))
