"""The VaR models. A model's module must load without Numba, because queries ask it for its parameters' names."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from monitor import registry
from monitor.stats.arrays import Bools, Columns, Floats
from monitor.stats.model import Model, Plan

if TYPE_CHECKING:
    from monitor.stats.fitting.fitted_model import FittedModel
    from monitor.stats.fitting.scaling import ScaledWindows


class Forecast(NamedTuple):
    """Each array has an entry for each window."""

    by_level: dict[float, tuple[Floats, Floats]]
    """VaR and ES: positive losses for the next return, in the units of the returns. NaN where there is none."""
    columns: Columns
    """More fields for the result. Their names end in the model's."""
    flags: dict[str, Bools]


@dataclass(frozen=True)
class VarModel(ABC):
    name: str
    description: ClassVar[str] = "a model that was added to this installation."
    """What the report says that it is."""
    needs_fit: ClassVar[bool] = True
    """Whether it has no figures where the fit under the null fails."""
    fewest_beyond: ClassVar[float] = 0.1
    """It cannot vouch for a level at which fewer than this many of the window's returns are expected beyond the VaR."""

    @abstractmethod
    def forecast(self, scaled: "ScaledWindows", fitted: "FittedModel", plan: Plan) -> Forecast:
        """``fitted`` is the fit under the null that is being tested."""

    def parameters(self, model: Model) -> dict[str, str]:
        """What a VaR engine is told of the model: each name, and the result's field that holds its value."""
        return {name: name for name in (*model.names, "mean", "volatility")}

    def explanation(self, result: Mapping[str, Any]) -> str | None:
        """How it came to one result's figures, for the day's page."""
        return None


def var_model(name: str) -> VarModel:
    model: VarModel = registry.load(registry.VAR_MODELS[name])(name)
    return model


def losses(fitted: "FittedModel", tail: tuple[Floats, Floats], side: int) -> tuple[Floats, Floats]:
    """VaR and ES, from the innovations' quantile and their mean beyond it. ``side`` is -1 for a short position."""
    mean = np.where(fitted.converged, fitted.next_mean, np.nan)
    var, es = (-(side * mean + fitted.next_volatility * point) for point in tail)
    return var, es
