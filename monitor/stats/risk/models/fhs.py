"""Filtered historical simulation: the innovations are the window's own standardized residuals."""

from typing import TYPE_CHECKING

import numpy as np

from monitor.stats.arrays import Floats, Ints
from monitor.stats.model import Plan
from monitor.stats.risk.models import Forecast, VarModel, losses

if TYPE_CHECKING:
    from monitor.stats.fitting.fitted_model import FittedModel
    from monitor.stats.fitting.scaling import ScaledWindows


class FilteredHistoricalSimulation(VarModel):
    description = (
        "filtered historical simulation: the GARCH forecast, with a tail from the window's own residuals."
    )
    fewest_beyond = 1.0  # past that, every level gives the worst residual

    def forecast(self, scaled: "ScaledWindows", fitted: "FittedModel", plan: Plan) -> Forecast:
        tails = {
            level: empirical_tail(fitted.test.sorted_z, fitted.n, level, plan.side) for level in plan.levels
        }
        return Forecast({level: losses(fitted, tail, plan.side) for level, tail in tails.items()}, {}, {})


def empirical_tail(sorted_z: Floats, n: Ints, level: float, side: int) -> tuple[Floats, Floats]:
    """The quantile at ``1 - level`` of the first ``n`` entries of each row, and their mean beyond it.

    The k-th worst residual stands at probability k / (n + 1), with straight lines in between and
    nothing beyond the worst. The mean is the integral of that same quantile function.
    """
    position = np.maximum((n + 1) * (1 - level), 1.0)
    whole = position.astype(np.int64)
    rows, ranks = np.arange(n.size), np.arange(whole.max() + 1)
    worst = side * sorted_z[rows[:, None], ranks if side > 0 else n[:, None] - 1 - ranks]
    last, part = worst[rows, whole - 1], position - whole
    quantile = last + part * (worst[rows, whole] - last)
    area = worst.cumsum(axis=1)[rows, whole - 1] + (worst[:, 0] - last) / 2 + part * (last + quantile) / 2
    return quantile, area / position
