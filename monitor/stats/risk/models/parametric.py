"""The innovations follow the distribution of the model's name, and the GARCH is fitted by its likelihood."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.model import Model, Plan
from monitor.stats.risk.models import Forecast, VarModel, losses

if TYPE_CHECKING:
    from monitor.stats.fitting.fitted_model import FittedModel
    from monitor.stats.fitting.scaling import ScaledWindows


class Parametric(VarModel):
    description = "the GARCH forecast, fitted under that distribution and read at its quantile."

    def forecast(self, scaled: "ScaledWindows", fitted: "FittedModel", plan: Plan) -> Forecast:
        columns, flags = {}, {}
        if self.name != plan.model.null:
            fitted = fitted.of(scaled, replace(plan.model, null=self.name, dof=None))
            flags[f"{self.name}_not_converged"] = ~fitted.converged
            estimates = fitted.parameters() | {"mean": fitted.next_mean, "volatility": fitted.next_volatility}
            names = (*fitted.model.free_names, "mean", "volatility")
            columns = {f"{name}_{self.name}": estimates[name] for name in names}
        tails = {level: parametric_tail(self.name, fitted.dof, level) for level in plan.levels}
        return Forecast(
            {level: losses(fitted, tail, plan.side) for level, tail in tails.items()}, columns, flags
        )

    def parameters(self, model: Model) -> dict[str, str]:
        suffix = "" if self.name == model.null else f"_{self.name}"
        return {name: name + suffix for name in super().parameters(model)}


def parametric_tail(null: str, dof: Floats, level: float) -> tuple[Floats, Floats]:
    """The distribution's quantile at ``1 - level``, and its mean below that."""
    from monitor.stats.distributions import NULLS  # SciPy is slow to load

    p = np.full(dof.shape, 1 - level)
    return NULLS[null].quantile(p, dof), NULLS[null].tail_mean(p, dof)
