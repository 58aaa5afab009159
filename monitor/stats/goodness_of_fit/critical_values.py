"""The stored tables, and the critical values and p-values that are read from them.

``scripts/make_tables.py`` writes the simulated ones. A table's name says what it is for, as in
``simulated:student_t(6):estimated:intercept``. Results cite it by name, so it never changes.
"""

import csv
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

from monitor.stats.arrays import Columns, Floats, Ints
from monitor.stats.model import Model

TABULATED_DOF = (2.1, 2.5, 3, 4, 5, 6, 8, 10, 15, 30, 200)

# Table 2 prints 4.046 here, below its own value for r = 9. The correction is simulated on its grid.
MISPRINT = ("paper:laplace", 10, 0.20)
_CORRECTED = 4.445


@dataclass(frozen=True)
class Table:
    """Upper percentage points: ``values`` rise as ``significance`` falls."""

    significance: Floats
    values: Floats

    def critical_value(self, significance: float) -> float:
        """Linear in log significance between the stored levels, which makes it the inverse of `p_values`."""
        return float(np.interp(-np.log(significance), -np.log(self.significance), self.values))

    def p_values(self, statistic: Floats) -> Columns:
        """Beyond the table, ``p_value`` is its last level and ``p_value_bound`` is "<" or ">"."""
        p = np.exp(np.interp(statistic, self.values, np.log(self.significance)))
        bound = np.full(statistic.shape, None)
        for beyond, sign, end in (
            (statistic > self.values[-1], "<", -1),
            (statistic < self.values[0], ">", 0),
        ):
            p[beyond], bound[beyond] = self.significance[end], sign
        return {"p_value": p, "p_value_bound": bound}


@cache
def _read(file: str) -> dict[tuple[str, int], Table]:
    text = (
        resources.files("monitor.stats.goodness_of_fit").joinpath("tables", file).read_text(encoding="utf-8")
    )
    header, *rows = csv.reader(line for line in text.splitlines() if not line.startswith("#"))
    significance = np.array(header[2:], dtype=float)
    return {(row[0], int(row[1])): Table(significance, np.array(row[2:], dtype=float)) for row in rows}


def printed_tables() -> dict[tuple[str, int], Table]:
    """Tables 1 and 2 of Koul and Ling (2006) exactly as printed, by name and r."""
    return _read("paper.csv")


@cache
def kn_tables() -> dict[tuple[str, int], Table]:
    """Every table that can judge K_n, by name and r."""
    name, r, level = MISPRINT
    printed = printed_tables()[name, r]
    corrected = Table(
        printed.significance, np.where(printed.significance == level, _CORRECTED, printed.values)
    )
    return {**printed_tables(), (name, r): corrected, **_read("kn.csv")}


def _nearest_dof(dof: Floats) -> Floats:
    tabulated = np.array(TABULATED_DOF)
    return np.asarray(tabulated[np.abs(1 / tabulated - 1 / dof[:, None]).argmin(axis=1)])


def table_name(model: Model, source: str = "simulated", dof: float = np.nan) -> str:
    """A Student-t null takes the table whose 1 / degrees of freedom is nearest to that of ``dof``."""
    if source == "paper":
        return f"paper:{model.null}"
    null = model.null
    if null == "student_t":
        null += f"({_nearest_dof(np.array([dof]))[0]:g}):{'estimated' if model.estimates_dof else 'fixed'}"
    return f"simulated:{null}:{'intercept' if model.intercept else 'no_intercept'}"


def judge_kn(kn: Floats, r: Ints, dof: Floats, model: Model, source: str, significance: float) -> Columns:
    """The verdict on each K_n. The printed tables have too few levels for a p-value, so that is always ours."""
    columns: Columns = {
        "critical_value": np.empty(kn.size),
        "critical_table": np.full(kn.size, None),
        "p_value": np.empty(kn.size),
        "p_value_bound": np.full(kn.size, None),
    }
    degrees = _nearest_dof(dof) if model.null == "student_t" else np.zeros(kn.size)
    for rank, degree in set(zip(r.tolist(), degrees.tolist(), strict=True)):
        rows, name = (r == rank) & (degrees == degree), table_name(model, source, degree)
        columns["critical_value"][rows] = kn_tables()[name, rank].critical_value(significance)
        columns["critical_table"][rows] = name
        for key, values in kn_tables()[table_name(model, dof=degree), rank].p_values(kn[rows]).items():
            columns[key][rows] = values
    return {**columns, "rejected": kn > columns["critical_value"]}


@cache
def jarque_bera_table(n: int) -> Table:
    """Interpolated in 1 / sqrt(n) between the simulated sample sizes and the chi-square limit."""
    stored = sorted(_read("jarque_bera.csv").items(), reverse=True)
    significance = stored[0][1].significance
    positions = [0.0] + [size**-0.5 for (_, size), _ in stored]
    rows = np.array([-2 * np.log(significance)] + [table.values for _, table in stored])
    return Table(significance, np.array([np.interp(n**-0.5, positions, column) for column in rows.T]))


def judge_jarque_bera(jb: Floats, n: Ints) -> Columns:
    columns: Columns = {"jb_p_value": np.empty(jb.size), "jb_p_value_bound": np.full(jb.size, None)}
    for size in np.unique(n).tolist():
        for key, values in jarque_bera_table(size).p_values(jb[n == size]).items():
            columns[f"jb_{key}"][n == size] = values
    return columns
