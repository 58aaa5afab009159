"""Ten thousand instruments from one file, under the config that `init` writes."""

import sqlite3
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import data
from benchmarks.book import LEAD
from benchmarks.measure import Figure, arch_seconds, process, seconds, set_up_as_recommended
from monitor.config.method import recommended_method
from monitor.config.sources import FileOptions
from monitor.feeds.files.read import Reader
from monitor.feeds.returns import to_pull
from monitor.service.analysis.window_sets import WindowSet, compute_results

COUNT, DAYS = 10_000, 3
_STATUS = 73  # 2.3 s, where arch's fits of the book took 170 s


class _Times(NamedTuple):
    """In seconds, each with the time that arch took for one fit just before and after."""

    first: tuple[float, float]
    day: tuple[float, float]
    status: tuple[float, float]
    megabytes: float


def _run(folder: Path, days: pd.Index) -> _Times:
    peers, peaks = [arch_seconds()], []

    def timed(*command: str) -> tuple[float, float]:
        taken, megabytes = process(*command, folder=folder, environment={"XDG_STATE_HOME": str(folder)})
        peaks.append(megabytes)
        peers.append(arch_seconds())
        return taken, (peers[-1] + peers[-2]) / 2

    first, *later = (timed("run", "--once", "--as-of", str(day.date())) for day in days[-DAYS - 1 :])
    statuses = [timed("status") for _ in range(DAYS)]
    day, status = (sorted(runs, key=lambda pair: pair[0] / pair[1])[DAYS // 2] for runs in (later, statuses))
    return _Times(first, day, status, max(peaks[1:]))


def _ratio(work: str, times: tuple[float, float], at_least: float = -np.inf) -> Figure:
    taken, peer = times
    return Figure(
        f"{work}, times arch's fits",
        COUNT * peer / taken,
        f"{taken:.1f} against {COUNT * peer:.0f} s",
        at_least,
    )


def ten_thousand(scratch: Path) -> Iterator[Figure]:
    from tests.postgres import Postgres

    prices = data.panel(COUNT, LEAD + 1 + DAYS)
    narrow = _run(set_up_as_recommended(scratch / "thousand", prices.iloc[:, : COUNT // 10]), prices.index)
    wide = _run(folder := set_up_as_recommended(scratch / "wide", prices), prices.index)
    yield _ratio(f"one new day for {COUNT:,} instruments", wide.day, 18)
    yield Figure("its peak memory, MB", wide.megabytes, at_most=600)
    yield _limit(folder)
    yield _ratio("the first load of that book", wide.first, 3)
    yield _ratio("`status` for that book", wide.status, _STATUS)
    for work, name in (("one new day", "day"), ("the first load", "first")):
        more, less = (getattr(times, name)[0] for times in (wide, narrow))
        yield Figure(f"time for {work} with ten times the instruments", more / less, at_most=11)

    server = Postgres(durable=True)
    try:
        remote = _run(set_up_as_recommended(scratch / "server", prices, server.new_database()), prices.index)
    finally:
        server.remove()
    yield _ratio("one new day on PostgreSQL", remote.day)
    yield _ratio("the first load on PostgreSQL", remote.first)
    yield _ratio("`status` on PostgreSQL", remote.status)


def _limit(folder: Path) -> Figure:
    """No start-up, no rules and no look at what is stored."""
    method, started = recommended_method(levels=(0.99, 0.975, 0.95)), time.perf_counter()
    reader, sets = Reader.of_file(str(folder / "prices.csv"), FileOptions()), []
    for name in reader.chooser.symbols(None):
        options = FileOptions(symbol=name)
        seen = to_pull(reader.read(options), options, name).observations[-LEAD + 1 :]
        sets.append(WindowSet(name, seen.dates, seen.returns, np.array([0]), np.array([len(seen)])))
    read = time.perf_counter() - started

    def fit() -> None:
        with ThreadPoolExecutor(2) as pool:
            list(
                pool.map(
                    partial(compute_results, method=method), (sets[i : i + 500] for i in range(0, COUNT, 500))
                )
            )

    compute_results(sets[:100], method)
    parts = read, seconds(fit), _writing(folder)
    detail = "{:.1f} s to read, {:.1f} s to fit and {:.1f} s to write".format(*parts)
    return Figure("the limit for that day, times arch's fits", COUNT * arch_seconds() / sum(parts), detail)


def _writing(folder: Path) -> float:
    """The last day's rows are taken out, and put back in one transaction."""
    with closing(sqlite3.connect(folder / "monitor.db")) as connection:
        (day,), rows = connection.execute("SELECT max(as_of) FROM results").fetchone(), {}
        for table, column in (("observations", "date"), ("results", "as_of"), ("forecasts", "as_of")):
            rows[table] = connection.execute(
                f"DELETE FROM {table} WHERE {column} = ? RETURNING *", [day]
            ).fetchall()
        connection.commit()
        started = time.perf_counter()
        for table, taken_out in rows.items():
            connection.executemany(
                f"INSERT INTO {table} VALUES ({', '.join('?' * len(taken_out[0]))})", taken_out
            )
        connection.commit()
        return time.perf_counter() - started
