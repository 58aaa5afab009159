"""The morning page for ten thousand instruments, on a quiet day and on the day of a crash."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime, time
from functools import partial
from pathlib import Path

from benchmarks import data
from benchmarks.book import LEAD
from benchmarks.measure import Figure, best_of, client_of, get, process, set_up_as_recommended
from monitor.config.load import load_config

COUNT = 10_000


def morning_page(scratch: Path) -> Iterator[Figure]:
    """The two books share their past. On the last day each instrument rises by 0.1%, or else falls by 15%."""
    prices = data.panel(COUNT, LEAD + 3)
    *_, eve, day = (moment.date() for moment in prices.index)
    folders = {1.001: set_up_as_recommended(scratch / "quiet", prices), 0.85: scratch / "crash"}
    process("run", "--once", "--as-of", str(eve), folder=folders[1.001], environment=_state_in(scratch))
    shutil.copytree(folders[1.001], folders[0.85])
    for factor, folder in folders.items():
        prices.iloc[-1] = factor * prices.iloc[-2]
        prices.to_csv(folder / "prices.csv", float_format="%.9g")
        process("run", "--once", "--as-of", str(day), folder=folder, environment=_state_in(scratch))
    with ExitStack() as stack:
        evening = datetime.combine(day, time(22), UTC)
        clients = [
            client_of(stack, folder, load_config(folder / "monitor.toml"), lambda: evening)
            for folder in folders.values()
        ]
        quiet, crash = best_of(5, *(partial(get, client, "/") for client in clients))
        counts = [client.get(f"/api/v1/book?start={day}").json()[0]["exceptions"] for client in clients]
    detail = f"{crash:.1f} against {quiet:.1f} s, with {counts[1]:,} against {counts[0]:,} exceptions"
    work = f"time for the morning page of {COUNT:,} instruments on a crash day, times a quiet day's"
    yield Figure(work, crash / quiet, detail, at_most=2)


def _state_in(folder: Path) -> dict[str, str]:
    return {"XDG_STATE_HOME": str(folder)}
