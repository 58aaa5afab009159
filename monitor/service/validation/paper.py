"""Tables 1 to 4 of Koul and Ling (2006)."""

import math
from collections.abc import Iterator
from datetime import date

import numpy as np

from monitor.config.method import method_from
from monitor.records import figure
from monitor.service.analysis.series import check_window, one_window
from monitor.service.validation.study import NOISE, Finding, StudyContext, drawn_from, share
from monitor.stats.arrays import Floats
from monitor.stats.distributions.garch_process import Process
from monitor.stats.goodness_of_fit.critical_values import MISPRINT, kn_tables, printed_tables
from monitor.stats.goodness_of_fit.limit_distribution import Grid, simulate_limit, upper_point
from monitor.stats.model import Model, Plan

PROCESS = Process(ar=0.5, omega=0.025, alpha=(0.25,), beta=(0.5,))
_PARTS = 8


def _two_humps(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    return rng.normal(rng.choice([-3.0, 3.0], shape)) / math.sqrt(10)


# Percent rejected in 1,000 runs: at 10%, 5% and 1% with n = 200, then the same with n = 400.
TABLE_3 = {
    "normal": (drawn_from("normal"), (8.9, 4.1, 0.6, 10.2, 5.3, 0.8)),
    "t5": (drawn_from("student_t", 5), (17.1, 8.6, 2.1, 34.8, 22.6, 5.8)),
    "t4": (drawn_from("student_t", 4), (30.9, 18.0, 5.6, 59.0, 45.3, 20.0)),
    "t3": (drawn_from("student_t", 3), (57.0, 43.4, 20.1, 90.9, 88.2, 58.1)),
    "laplace": (drawn_from("laplace"), (40.7, 24.7, 6.0, 79.3, 64.0, 28.3)),
    "mixture": (_two_humps, (100.0, 100.0, 100.0, 100.0, 100.0, 100.0)),
}
# By first year: the estimates of ar, omega, alpha and beta, their standard errors, and K_n.
TABLE_4 = {
    1988: ((0.242, 0.083, 0.223, 0.772), (0.055, 0.027, 0.048, 0.031), 6.44),
    1990: ((0.186, 0.526, 0.203, 0.442), (0.056, 0.162, 0.070, 0.145), 4.67),
    1992: ((0.117, 0.322, 0.242, 0.664), (0.050, 0.108, 0.057, 0.068), 1.74),
    1994: ((0.128, 0.053, 0.069, 0.900), (0.048, 0.029, 0.025, 0.034), 2.16),
}


def _around(published: float, margin: float) -> tuple[float, tuple[float, float]]:
    return published, (published - margin, published + margin)


def critical_values(context: StudyContext, null: str) -> Iterator[Finding]:
    """On the paper's grid; each cell is to be within 5%."""
    grid, count = Grid.of_paper(null), context.scaled(400_000, 32_000) // _PARTS
    seeds = [int(context.rng(null, part).integers(2**62)) for part in range(_PARTS)]
    first = grid.directions(location=False, dof=False)
    draws = np.hstack(context.each(lambda seed: simulate_limit(grid, [first], 10, count, seed)[0], seeds))
    for r in range(1, 11):
        table = printed_tables()[f"paper:{null}", r]
        for level, printed in zip(table.significance.tolist(), table.values.tolist(), strict=True):
            known = "a misprint" if (f"paper:{null}", r, level) == MISPRINT else None
            measured = upper_point(draws[r - 1], level)
            yield Finding(f"r = {r} at {level:.0%}", *measured, *_around(printed, 0.05 * printed), known)


def size_and_power(context: StudyContext) -> Iterator[Finding]:
    """Each cell is to be within three standard errors of the difference between two simulations."""
    plan, runs = Plan(Model(intercept=False), "paper"), context.scaled(10_000, 1000)
    for name, (innovations, cells) in TABLE_3.items():
        for n, row in ((200, cells[:3]), (400, cells[3:])):
            found = context.trials(f"{name} {n}", plan, PROCESS, innovations, n, runs)
            for level, printed in zip((0.10, 0.05, 0.01), row, strict=True):
                critical = [kn_tables()["paper:normal", r].critical_value(level) for r in found["r"].tolist()]
                measured, error = share(found["kn"] > critical)
                pooled = (measured * runs + printed * 1000) / (runs + 1000)
                margin = NOISE * math.sqrt(pooled * (100 - pooled) * (1 / runs + 1 / 1000))
                known = (
                    "does not reproduce"
                    if name == "laplace" or (name, n, level) == ("t3", 400, 0.05)
                    else None
                )
                case = f"{name}, n = {n}, % rejected at {level:.0%}"
                yield Finding(case, measured, error, *_around(printed, margin), known)


def hang_seng(context: StudyContext) -> Iterator[Finding]:
    """The paper's prices differ from today's vendors' by a day or two in each period, hence the margins."""
    if context.hang_seng is None:
        return
    method, table = (
        method_from({"intercept": False, "critical_values": "paper"}),
        kn_tables()["paper:normal", 3],
    )
    for year, (estimates, errors, kn) in TABLE_4.items():
        period = date(year, 6, 1), date(year + 2, 5, 31)
        result = check_window(context.hang_seng, *one_window(context.hang_seng, None, *period), method)
        found = {name: math.nan if (value := figure(result, name)) is None else value for name in result}
        years = f"{year}-{year - 1898}"
        for name, estimate, error in zip(("ar", "omega", "alpha", "beta"), estimates, errors, strict=True):
            yield Finding(f"{years} {name}", found[name], None, *_around(estimate, error / 4))
            yield Finding(
                f"{years} {name}, standard error", found[f"se_{name}"], None, *_around(error, error / 10)
            )
        yield Finding(f"{years} K_n", found["kn"], None, *_around(kn, kn / 10))
        if kn > table.critical_value(0.01):
            yield Finding(
                f"{years} rejected at 1%", found["kn"], None, kn, (table.critical_value(0.01), math.inf)
            )
        else:
            yield Finding(
                f"{years} not rejected at 10%", found["kn"], None, kn, (0, table.critical_value(0.10))
            )
