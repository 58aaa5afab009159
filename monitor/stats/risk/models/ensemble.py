"""Averaged volatility filters, with generalized Pareto tails. The mean is zero, and nothing is optimized.

A GARCH that is refitted on two years is noisy: its parameters jump between optima, it may put a crash down to
chance, and `fhs` reads its 1% point off five residuals.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.stats.arrays import Floats, Ints
from monitor.stats.model import Model, Plan
from monitor.stats.risk.models import Forecast, VarModel
from monitor.stats.risk.models.fhs import empirical_tail

if TYPE_CHECKING:
    from monitor.stats.fitting.fitted_model import FittedModel
    from monitor.stats.fitting.scaling import ScaledWindows

TAIL_SHARE = 0.08
SHAPE = 0.13
LARGEST_RESIDUAL = 8.0  # in the mean excess, where one broken peg would outweigh all other days
LOSING_WEIGHT = 0.7  # the other tail has the rest, which halves the noise and keeps most of the skew
_PARAMETERS = ("volatility", "tail_threshold", "tail_scale", "tail_shape", "tail_share")


class Tail(NamedTuple):
    """A loss in units of the volatility exceeds ``threshold`` with probability ``share``."""

    threshold: Floats
    scale: Floats
    share: Floats

    def at(self, p: float) -> tuple[Floats, Floats]:
        """The loss that is exceeded with probability ``p``, and the mean beyond it."""
        quantile = self.threshold + self.scale / SHAPE * ((p / self.share) ** -SHAPE - 1)
        return quantile, (quantile + self.scale - SHAPE * self.threshold) / (1 - SHAPE)


class Ensemble(VarModel):
    description = (
        "the average of sixteen fixed volatility filters, weighted by how well each fits the window, with a "
        "generalized Pareto tail from the worst 8% of the standardized returns. It does not use the GARCH fit."
    )
    needs_fit = False

    def forecast(self, scaled: "ScaledWindows", fitted: "FittedModel", plan: Plan) -> Forecast:
        from monitor.stats.risk.volatility_filters import filter_windows

        z, volatility = filter_windows(scaled.y, scaled.length)
        z.sort(axis=1)
        n, volatility = scaled.length, volatility * scaled.scale
        tail, by_level = pareto_tail(z, n, plan.side), {}
        for level in plan.levels:
            points = np.array(tail.at(1 - level))
            if (inside := 1 - level > tail.share).any():
                own, other = (
                    np.array(empirical_tail(z.astype(float), n, level, side))
                    for side in (plan.side, -plan.side)
                )
                points = np.where(inside, -(LOSING_WEIGHT * own + (1 - LOSING_WEIGHT) * other), points)
            by_level[level] = volatility * points[0], volatility * points[1]
        values = volatility, tail.threshold, tail.scale, np.full(len(n), SHAPE), tail.share
        return Forecast(
            by_level, {f"{name}_{self.name}": own for name, own in zip(_PARAMETERS, values, strict=True)}, {}
        )

    def parameters(self, model: Model) -> dict[str, str]:
        return {name: f"{name}_{self.name}" for name in _PARAMETERS}

    def explanation(self, result: Mapping[str, Any]) -> str | None:
        volatility, threshold, scale, shape, share = (
            result.get(f"{name}_{self.name}") for name in _PARAMETERS
        )
        if volatility is None:
            return None
        return (
            f"The ensemble does not use the GARCH fit. It averages 16 fixed volatility filters by how well each fits "
            f"this window, and forecasts a volatility of {volatility:.3g}. On {share:.1%} of days the loss is above "
            f"{threshold:.2f} times the volatility. Beyond that it follows a generalized Pareto tail with scale "
            f"{scale:.2f} and shape {shape:g}."
        )


def pareto_tail(sorted_z: NDArray[Any], n: Ints, side: int) -> Tail:
    """Both tails of the first ``n`` entries of each row, blended. ``side`` is 1 where the lower one is the loss."""
    count, rows = (TAIL_SHARE * n).astype(np.int64), np.arange(len(n))
    ranks, threshold, excess = np.arange(count.max() + 1), np.zeros(len(n)), np.zeros(len(n))
    for sign, weight in ((side, LOSING_WEIGHT), (-side, 1 - LOSING_WEIGHT)):
        worst = -sorted_z[:, : len(ranks)] if sign > 0 else sorted_z[rows[:, None], n[:, None] - 1 - ranks]
        worst = np.minimum(worst, LARGEST_RESIDUAL, dtype=float)
        threshold += weight * worst[rows, count]
        excess += weight * (worst.cumsum(axis=1)[rows, count - 1] / count - worst[rows, count])
    return Tail(threshold, np.maximum(excess, 0) * (1 - SHAPE), (count + 1) / (n + 1))
