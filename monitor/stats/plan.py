"""What is to be computed for each window."""

from dataclasses import dataclass, field

from monitor.stats.model import Model


@dataclass(frozen=True)
class Plan:
    model: Model = field(default_factory=Model)
    critical_values: str = "simulated"
    significance: float = 0.05
    var_models: tuple[str, ...] = ()
    levels: tuple[float, ...] = ()
    side: int = 1
