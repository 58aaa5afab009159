"""Portfolios of holdings: one new day for 500 of them, and the first load of ten years of daily snapshots."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import data
from benchmarks.book import LEAD, YEAR
from benchmarks.measure import Figure, arch_seconds, best_of, process

INSTRUMENTS, PORTFOLIOS, HOLDINGS, DAYS = 3000, 500, 300, 3


def _set_up(folder: Path, prices: pd.DataFrame, portfolios: int) -> None:
    """The config that `init` writes for one fund, with an entry like that fund's for each of the others."""
    for number in range(portfolios):
        (folder / f"P{number}").mkdir(parents=True)
    prices.to_csv(folder / "prices.csv", float_format="%.9g")
    _write_snapshots(folder, prices, portfolios, LEAD)
    process("init", "prices.csv", "--holdings", "P0", folder=folder)
    entries = (
        f'\n[[portfolios]]\nname = "P{number}"\nholdings = "P{number}"\n' for number in range(1, portfolios)
    )
    with (folder / "monitor.toml").open("a") as config:
        config.writelines(entries)


def _values(prices: pd.DataFrame, portfolio: int, day: int) -> "pd.Series[float]":
    """Every value changes each day, and so do three of the names."""
    names = np.random.default_rng(portfolio).permutation(prices.columns)
    held = np.roll(names, -3 * day)[:HOLDINGS]
    return pd.Series(np.random.default_rng([portfolio, day]).normal(1e5, 1e5, HOLDINGS).round(2), held)


def _write_snapshots(folder: Path, prices: pd.DataFrame, portfolios: int, day: int) -> None:
    date = prices.index[day].date()
    for number in range(portfolios):
        rows = (f"{date},{symbol},{value}\n" for symbol, value in _values(prices, number, day).items())
        (folder / f"P{number}" / f"{date}.csv").write_text("Date,Symbol,Value\n" + "".join(rows))


def _run(folder: Path, prices: pd.DataFrame, day: int) -> tuple[float, float]:
    as_of = str(prices.index[day].date())
    return process(
        "run", "--once", "--as-of", as_of, folder=folder, environment={"XDG_STATE_HOME": str(folder)}
    )


def _numpy_seconds(prices: pd.DataFrame) -> float:
    """All the portfolios' windows as one product of matrices, from returns that are in memory."""
    returns = prices.pct_change().to_numpy()[-data.WINDOW :]
    values = np.array(
        [_values(prices, number, LEAD).reindex(prices.columns, fill_value=0) for number in range(PORTFOLIOS)]
    )
    return best_of(3, lambda: values @ returns.T)[0]


class _Day(NamedTuple):
    seconds: float
    megabytes: float
    arch: float
    """The seconds that arch took for one fit, just before and after."""


def _days(folder: Path, prices: pd.DataFrame, portfolios: int) -> list[_Day]:
    _set_up(folder, prices, portfolios)
    _run(folder, prices, LEAD)
    days, peer = [], arch_seconds()
    for day in range(LEAD + 1, LEAD + 1 + DAYS):
        _write_snapshots(folder, prices, portfolios, day)
        taken = _run(folder, prices, day)
        before, peer = peer, arch_seconds()
        days.append(_Day(*taken, (before + peer) / 2))
    return days


def holdings(scratch: Path) -> Iterator[Figure]:
    prices = data.panel(INSTRUMENTS, LEAD + 1 + DAYS)
    few, many = (_days(scratch / f"funds{count}", prices, count) for count in (PORTFOLIOS // 10, PORTFOLIOS))
    windows = _numpy_seconds(prices)
    day = sorted(many, key=lambda day: day.seconds / day.arch)[DAYS // 2]
    peer = windows + PORTFOLIOS * day.arch
    work = f"time for a day of {PORTFOLIOS} portfolios of {HOLDINGS} holdings, over NumPy's and arch's"
    yield Figure(work, day.seconds / peer, f"{day.seconds:.1f} against {peer:.1f} s", at_most=2)
    yield Figure("its peak memory, MB", max(day.megabytes for day in many), at_most=1000)
    more, less = (median(day.seconds for day in days) for days in (many, few))
    yield Figure("time for that day with ten times the portfolios", more / less, at_most=11)
    yield from _ten_years(scratch / "ten years")


def _ten_years(folder: Path) -> Iterator[Figure]:
    """One portfolio, with a file for each day. It comes to hold each of a thousand instruments."""
    last = LEAD + 10 * YEAR
    prices = data.panel(1000, last + 2)
    _set_up(folder, prices, 1)
    for day in range(LEAD + 1, last + 1):
        _write_snapshots(folder, prices, 1, day)
    seconds, megabytes = _run(folder, prices, last)
    count = last - LEAD + 1
    detail = f"{seconds:.0f} s and {megabytes:.0f} MB for {count:,} files and 1,000 instruments' prices"
    yield Figure(
        f"time to load ten years of {HOLDINGS} daily holdings, over arch's",
        seconds / (count * arch_seconds()),
        detail,
    )
    _write_snapshots(folder, prices, 1, last + 1)
    yield Figure("seconds for the day after that", _run(folder, prices, last + 1)[0])
