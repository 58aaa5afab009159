"""Look up critical values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from monitor.config.explain import validated
from monitor.config.method import PRINTED_LEVELS, ModelSettings
from monitor.errors import InputError
from monitor.records import Row
from monitor.service.pieces import model_of
from monitor.stats.critical import kn_tables, table_name
from monitor.stats.model import Model


@dataclass(frozen=True)
class TableChoice:
    """No ``ranks`` means r from 1 to 10, and no ``levels`` those that the paper prints."""

    null: str
    dof: float | None
    estimated: bool
    intercept: bool
    paper: bool
    ranks: Sequence[int]
    levels: Sequence[float]

    @property
    def source(self) -> str:
        return "paper" if self.paper else "simulated"

    def cells(self) -> list[tuple[int, float]]:
        return [
            (r, level) for r in self.ranks or range(1, 11) for level in self.levels or PRINTED_LEVELS[::-1]
        ]

    def model(self) -> Model:
        keys = {
            "null": self.null,
            "dof": self.dof,
            "intercept": self.intercept,
            "critical_values": self.source,
        }
        for level in self.levels or (0.05,):
            model = model_of(validated(ModelSettings, {**keys, "significance": level}))
        if self.null == "student_t" and self.dof is None:
            raise InputError("the Student-t's tables go by degrees of freedom; give --dof")
        return replace(model, dof=None) if self.estimated else model


def stored_values(choice: TableChoice) -> list[Row]:
    name = table_name(choice.model(), choice.source, choice.dof or 0.0)
    return [
        {
            "table": name,
            "r": r,
            "significance": level,
            "value": round(kn_tables()[name, r].critical_value(level), 6),
        }
        for r, level in choice.cells()
    ]
