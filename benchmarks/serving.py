"""The dashboard and the API, as stored results grow and while a cycle writes."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import data
from benchmarks.book import LEAD, count_results
from benchmarks.measure import Figure, best_of, client_of, get, process, seconds, set_up

INSTRUMENTS = 200
PAGES = {"the morning page": "/", "a page of history": "/api/v1/instruments/S7/results?limit=50"}


def pages(scratch: Path) -> Iterator[Figure]:
    prices = data.panel(INSTRUMENTS, LEAD + 5100)
    folders = [
        set_up(scratch / "million", prices[:-100]),
        set_up(scratch / "thousands", prices[-(LEAD + 150) : -100]),
    ]
    for folder in folders:
        process("backfill", folder=folder)
    sizes = " against ".join(f"{count_results(folder):,}" for folder in folders)
    with ExitStack() as stack:
        clients = [client_of(stack, folder) for folder in folders]
        for name, path in PAGES.items():
            large, small = best_of(15, *(partial(get, client, path) for client in clients))
            yield Figure(
                f"time for {name} with {sizes} results", large / small, f"{1000 * large:.0f} ms", at_most=2
            )

        command, taken = [sys.executable, "-m", "monitor", "run", "--once"], []
        with subprocess.Popen(command, cwd=set_up(folders[0], prices), stderr=subprocess.DEVNULL) as cycle:
            while cycle.poll() is None:
                taken += [seconds(partial(get, clients[0], path)) for path in PAGES.values()]
        detail = f"{len(taken)} reads, none failed; the median took {1000 * median(taken):.0f} ms"
        yield Figure("seconds for the slowest read during a cycle", max(taken), detail, at_most=2)
