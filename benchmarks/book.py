"""Whole commands on a book of instruments."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import data
from benchmarks.measure import Figure, arch_seconds, best_of, client_of, get, process, seconds, set_up
from monitor.config.load import load_config
from monitor.config.settings import Config
from monitor.service.analysis.workers import Progress
from monitor.service.cycle.job import Job
from monitor.service.cycle.run import run_once
from monitor.service.queries import listings, status
from monitor.store.database import Database
from monitor.store.record.results import ResultFilter
from monitor.web.documents import report

LEAD, YEAR = 523, 261  # weekdays before the first window is whole, and in a year
_WHOLE_HISTORY = {
    "a backtest": "/api/v1/instruments/S0/backtest",
    "an instrument's page": "/instruments/S0",
    "the book view": "/book?start=2000-01-01",
}


def count_results(folder: Path) -> int:
    with closing(sqlite3.connect(folder / "monitor.db")) as connection:
        return int(connection.execute("SELECT count(*) FROM results").fetchone()[0])


def backfill(scratch: Path) -> Iterator[Figure]:
    prices = data.panel(100, LEAD + 20 * YEAR)
    books = {"whole": prices, "narrow": prices.iloc[:, :10], "short": prices[-(LEAD + 2 * YEAR) :]}
    folders = {name: set_up(scratch / name, book[:-5]) for name, book in books.items()}
    (whole, megabytes), (narrow, _), (short, _) = (
        process("backfill", folder=folder) for folder in folders.values()
    )
    count = count_results(folders["whole"])
    detail = f"{count:,} results in {whole:.0f} s"
    yield Figure(
        "backfill of 100 instruments by 20 years, times arch's fits",
        count * arch_seconds() / whole,
        detail,
        30,
    )
    yield Figure("its peak memory, MB", megabytes, at_most=1000)
    yield Figure(
        "bytes stored for each result",
        (folders["whole"] / "monitor.db").stat().st_size / count,
        "with its 6 forecasts",
    )
    yield Figure("time for ten times the instruments", whole / narrow, at_most=11)
    yield Figure("time for ten times the history", whole / short, at_most=11)

    yield from _over_history(folders["whole"], folders["short"])
    yield from _with_more_history(prices, folders["whole"], folders["short"])
    for command in (["status"], ["history", "S0", "--start", "2022-01-01"], ["alerts", "list", "--firing"]):
        taken = min(process(*command, folder=folders["whole"])[0] for _ in range(3))
        yield Figure(f"seconds for `{' '.join(command[:2])}`", taken, at_most=1.2)


def _over_history(long: Path, short: Path) -> Iterator[Figure]:
    """In this process, so that the time to start one hides nothing."""
    with ExitStack() as stack:
        clients = [client_of(stack, folder) for folder in (long, short)]
        databases = [
            stack.enter_context(closing(Database(f"sqlite:///{folder}/monitor.db")))
            for folder in (long, short)
        ]
        works: dict[str, list[Any]] = {
            work: [partial(get, client, path) for client in clients] for work, path in _WHOLE_HISTORY.items()
        }
        names, now = [f"S{number}" for number in range(5)], datetime.now(UTC)
        reports = [
            partial(report, database, Config(), names, None, None, now, Progress()) for database in databases
        ]
        for work, (on_long, on_short) in (works | {"a report on five instruments": reports}).items():
            # A brief run fits into a quiet spell of the machine more often, so both are made to last alike.
            more, ten_of_less = best_of(5, on_long, partial(_repeat, 10, on_short))
            yield Figure(
                f"time for {work} with ten times the history",
                10 * more / ten_of_less,
                f"{1000 * more:.0f} ms",
                at_most=11,
            )


def _repeat(times: int, work: Callable[[], object]) -> None:
    for _ in range(times):
        work()


def _with_more_history(prices: pd.DataFrame, long: Path, short: Path) -> Iterator[Figure]:
    databases = [Database(f"sqlite:///{folder}/monitor.db") for folder in (long, short)]
    cycles: list[list[float]] = [[], []]
    for day in range(5):
        for folder, database, taken in zip((long, short), databases, cycles, strict=True):
            newest = prices[-7 + day :][:3]  # so that reading the source costs both the same
            work = Job(
                load_config(set_up(folder, newest) / "monitor.toml"), database, as_of=newest.index[-1].date()
            )
            taken.append(seconds(partial(run_once, work)))
    year = ResultFilter(["S0"], start=prices.index[-YEAR].date())
    times = {
        "a daily cycle": [min(taken) for taken in cycles],
        "`status`": best_of(
            10, *(partial(status.status, database, Config(), datetime.now(UTC)) for database in databases)
        ),
        "a year of `history`": best_of(
            10, *(partial(listings.history, database, year) for database in databases)
        ),
    }
    for work_done, (more, less) in times.items():
        yield Figure(
            f"time for {work_done} with ten times the history",
            more / less,
            f"{1000 * more:.0f} ms",
            at_most=1.3,
        )
