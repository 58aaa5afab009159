"""Ways to hold work open until a test has interrupted it. None of them knows how a cycle is written.

Run as a module, this is the command line, which stands still at a given point of its talk with the database.
"""

import itertools
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from sqlalchemy import Engine, event, text
from sqlalchemy.engine.default import DefaultDialect

from monitor.cli.main import main
from tests.desk import Desk
from tests.helpers import ROOT, Request, wait_for

Point = tuple[Literal["before commit", "after commit", "before statement"], str]
"""A commit is named by a query: it is the first one with which the query is true. A statement has a number."""

MORE_THAN_A_BATCH = 1100
_HELD = "held\n"


class Gate:
    """An ``answer`` for a `Server`, which keeps requests waiting while it is shut."""

    def __init__(self, answer: Any = 200) -> None:
        self.answer = answer
        self.waiting: list[Request] = []
        self._open = threading.Event()
        self._open.set()

    def __call__(self, request: Request) -> Any:
        if not self._open.is_set():
            self.waiting.append(request)
            self._open.wait()
        return self.answer

    @contextmanager
    def shut(self) -> Iterator[None]:
        self.waiting = []
        self._open.clear()
        try:
            yield
        finally:
            self._open.set()

    def wait_for_a_request(self) -> None:
        wait_for(lambda: self.waiting)


def served(prices: pd.Series) -> tuple[int, bytes, dict[str, str]]:
    """The answer of a server that has these prices as a CSV file."""
    return 200, prices.rename("Close").rename_axis("Date").to_csv().encode(), {}


def large_book(desk: Desk) -> str:
    """Write more series than one transaction takes, each with one window, and give their config entry."""
    returns = np.random.default_rng(1).normal(scale=0.01, size=(251, MORE_THAN_A_BATCH))
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), pd.bdate_range("2015-01-01", periods=251))
    prices.add_prefix("S").rename_axis("Date").to_csv(desk.folder / "book.csv", float_format="%.4f")
    return '[[instruments]]\nsource = { type = "file", path = "book.csv", symbol = "*" }\nwindow = 250\nlevels = [0.99]'


def committed(desk: Desk, query: str) -> Any:
    """The one value that the query gives. It does not wait for a transaction that is open."""
    with desk.database() as database, database.reading() as session:
        return session.scalar(text(query))


@contextmanager
def held_at(point: Point, *arguments: object) -> Iterator[subprocess.Popen[str] | None]:
    """Start a command, and give its process once it stands at the point. Closing its stdin lets it go on.

    It gives None if the command has succeeded without coming there. The database must have its tables.
    """
    with (
        Path("daemon.log").open("a") as log,
        subprocess.Popen(
            [sys.executable, "-m", __name__, *point, *map(str, arguments)],
            env={**os.environ, "PYTHONPATH": str(ROOT)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        ) as process,
    ):
        try:
            is_held = _HELD in process.stdout
            assert is_held or process.wait() == 0, Path("daemon.log").read_text()
            yield process if is_held else None
        finally:
            process.kill()


def _stand_still_at(when: str, which: str) -> None:
    statements = itertools.count(1)
    commit = DefaultDialect.do_commit
    one_at_a_time = threading.Lock()

    def stand_still() -> None:
        with one_at_a_time:
            print(_HELD, end="", flush=True)
            sys.stdin.read()

    def count_statement(*_: object) -> None:
        if next(statements) == int(which):
            stand_still()

    def watched_commit(dialect: DefaultDialect, connection: Any) -> None:
        with closing(connection.cursor()) as cursor:
            cursor.execute(which)
            (is_the_one,) = cursor.fetchone()
        if is_the_one and when == "before commit":
            stand_still()
        commit(dialect, connection)
        if is_the_one and when == "after commit":
            stand_still()

    if when == "before statement":
        event.listen(Engine, "before_cursor_execute", count_statement)
    else:
        DefaultDialect.do_commit = watched_commit


if __name__ == "__main__":
    _stand_still_at(sys.argv.pop(1), sys.argv.pop(1))
    main()
