"""Simulate the tables in monitor/stats/goodness_of_fit/tables. Run it with `make tables`."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from monitor.stats.arrays import Floats
from monitor.stats.goodness_of_fit.critical_values import TABULATED_DOF, table_name
from monitor.stats.goodness_of_fit.jarque_bera import jarque_bera
from monitor.stats.goodness_of_fit.limit_distribution import Grid, simulate_limit
from monitor.stats.model import Model

SEED = 2006
DRAWS = 1_000_000
STUDENT_T_DRAWS = 200_000
SAMPLE_SIZES = (200, 250, 350, 500, 750, 1250, 2500, 5000)
SIGNIFICANCE = np.array([
    0.999, 0.99, 0.975, 0.95, 0.9, 0.85, 0.8, 0.75, 0.7, 0.65, 0.6, 0.55, 0.5, 0.45, 0.4, 0.35, 0.3, 0.25, 0.2,
    0.15, 0.125, 0.1, 0.075, 0.05, 0.04, 0.03, 0.025, 0.02, 0.015, 0.01, 0.005, 0.0025, 0.001, 0.0005, 0.0001,
])  # fmt: skip
FOLDER = Path(__file__).parents[1] / "monitor" / "stats" / "goodness_of_fit" / "tables"


def row(name: str, index: int, draws: Floats) -> str:
    return ",".join([name, str(index), *(f"{value:.3f}" for value in np.quantile(draws, 1 - SIGNIFICANCE))])


def kn_rows(null: str, dof: float) -> list[str]:
    grid = Grid.of_null(null, dof)
    settings = (dof, None) if null == "student_t" else (None,)
    models = [
        Model(intercept=intercept, null=null, dof=given) for given in settings for intercept in (True, False)
    ]
    firsts = [grid.directions(location=model.intercept, dof=model.estimates_dof) for model in models]
    draws = simulate_limit(grid, firsts, 10, STUDENT_T_DRAWS if null == "student_t" else DRAWS, SEED)
    return [
        row(table_name(model, dof=dof), r, sample)
        for model, by_r in zip(models, draws, strict=True)
        for r, sample in enumerate(by_r, start=1)
    ]


def jarque_bera_rows() -> list[str]:
    rng, draws = np.random.default_rng(SEED), np.empty((DRAWS, len(SAMPLE_SIZES)))
    for statistics in draws:
        z = rng.standard_normal(max(SAMPLE_SIZES))
        statistics[:] = [jarque_bera(z[:n]) for n in SAMPLE_SIZES]
    return [row("simulated:jarque_bera", n, sample) for n, sample in zip(SAMPLE_SIZES, draws.T, strict=True)]


def write(file: str, index: str, rows: list[str]) -> None:
    note = "# Written by scripts/make_tables.py. Columns are significance levels."
    header = ",".join(["table", index, *(f"{level:g}" for level in SIGNIFICANCE)])
    (FOLDER / file).write_text("\n".join([note, header, *rows, ""]), encoding="utf-8")


def main() -> None:
    nulls = [("normal", np.nan), ("laplace", np.nan), *(("student_t", dof) for dof in TABULATED_DOF)]
    with ProcessPoolExecutor() as pool:
        by_size = pool.submit(jarque_bera_rows)
        by_null = [pool.submit(kn_rows, null, dof) for null, dof in nulls]
        write("jarque_bera.csv", "n", by_size.result())
        write("kn.csv", "r", [line for rows in by_null for line in rows.result()])


if __name__ == "__main__":
    main()
