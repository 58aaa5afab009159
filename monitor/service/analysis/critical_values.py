"""Look up critical values, or simulate them afresh."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.config.explain import validated
from monitor.config.method import PRINTED_LEVELS, ModelSettings
from monitor.errors import InputError
from monitor.records import Row
from monitor.service.analysis.window_sets import model_of
from monitor.service.analysis.workers import Progress
from monitor.stats.goodness_of_fit.critical_values import kn_tables, table_name
from monitor.stats.goodness_of_fit.limit_distribution import Grid, simulate_limit, upper_point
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

    def model(self) -> Model:
        model = model_of(self._settings(0.05))
        if self.null == "student_t" and self.dof is None:
            raise InputError("the Student-t tables depend on the degrees of freedom; give --dof")
        return replace(model, dof=None) if self.estimated else model

    def check_levels(self) -> None:
        for level in self.levels:
            self._settings(level)

    def _settings(self, level: float) -> ModelSettings:
        keys = {
            "null": self.null,
            "dof": self.dof,
            "intercept": self.intercept,
            "critical_values": self.source,
        }
        return validated(ModelSettings, {**keys, "significance": level})


def _cells(ranks: Sequence[int], levels: Sequence[float]) -> list[tuple[int, float]]:
    return [(r, level) for r in ranks or range(1, 11) for level in levels or PRINTED_LEVELS[::-1]]


def stored_values(choice: TableChoice) -> list[Row]:
    choice.check_levels()
    if max(choice.ranks, default=1) > 10:
        raise InputError("the stored tables end at r = 10; add --simulate")
    name = table_name(choice.model(), choice.source, choice.dof or 0.0)
    return [
        {
            "table": name,
            "r": r,
            "significance": level,
            "value": round(kn_tables()[name, r].critical_value(level), 6),
        }
        for r, level in _cells(choice.ranks, choice.levels)
    ]


@dataclass(frozen=True)
class Simulation:
    draws: int
    seed: int
    progress: Progress = field(default_factory=Progress)

    def of_choice(self, choice: TableChoice) -> list[Row]:
        """With ``paper``, on the paper's grid."""
        model = choice.model()
        grid = Grid.of_paper(model.null) if choice.paper else Grid.of_null(model.null, choice.dof or np.nan)
        rows = self.of_grid(grid, model.intercept, model.estimates_dof, choice.ranks, choice.levels)
        title = f"{model.null}{f'({choice.dof:g})' if choice.dof else ''}, {self.draws:,} draws from seed {self.seed}"
        return [{"table": title, **row} for row in rows]

    def of_grid(
        self, grid: Grid, intercept: bool, dof: bool, ranks: Sequence[int], levels: Sequence[float]
    ) -> list[Row]:
        cells = _cells(ranks, levels)
        for r, level in cells:
            if r < 1 or not 0 < level < 1:
                raise InputError(
                    f"r = {r} at significance {level}: r starts at 1, and a level lies between 0 and 1"
                )
            if self.draws * min(level, 1 - level) < 10:
                raise InputError(f"{self.draws} draws are too few for significance {level}; raise draws")
        self.progress.expect(self.draws)
        first, most = grid.directions(location=intercept, dof=dof), max(r for r, _ in cells)
        (draws,) = simulate_limit(grid, [first], most, self.draws, self.seed, self.progress.advance)
        points = (upper_point(draws[r - 1], level) for r, level in cells)
        return [
            {"r": r, "significance": level, "value": value, "error": error}
            for (r, level), (value, error) in zip(cells, points, strict=True)
        ]
