"""Timing, and the form of a figure."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from subprocess import PIPE
from typing import Any

import httpx
import pandas as pd
import psutil
from arch import arch_model

from benchmarks import data
from monitor.config.settings import Config
from monitor.config.web import WebSettings
from monitor.store.database import Database
from monitor.web.server import WebServer
from monitor.web.site import Site


@dataclass(frozen=True)
class Figure:
    work: str
    value: float
    detail: str = ""
    at_least: float = -float("inf")
    at_most: float = float("inf")

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_of(rounds: int, *works: Callable[[], object]) -> list[float]:
    """The works take turns, so that a slow spell of the machine falls on all of them."""
    return [
        min(times) for times in zip(*([seconds(work) for work in works] for _ in range(rounds)), strict=True)
    ]


def arch_fits(count: int, **model: Any) -> Callable[[], object]:
    """The fit alone: the models are built beforehand."""
    models = [arch_model(y, mean="ar", lags=1, rescale=False, **model) for y in data.windows(count, seed=1)]
    return lambda: [model.fit(disp="off", show_warning=False) for model in models]


def arch_seconds() -> float:
    return best_of(2, arch_fits(100))[0] / 100


def process(
    *arguments: str, folder: Path, environment: Mapping[str, str] | None = None
) -> tuple[float, float]:
    """The seconds and the peak megabytes of the whole command, with any process that it starts."""
    # A child's peak memory starts at that of the process which forks it, so a small one does.
    launcher = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL); "
    )
    launcher += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    command = [sys.executable, "-S", "-c", launcher, sys.executable, "-m", "monitor", *arguments]
    started, together, variables = time.perf_counter(), 0, {**os.environ, **(environment or {})}
    with subprocess.Popen(command, cwd=folder, env=variables, stdout=PIPE, stderr=PIPE, text=True) as running:
        while True:
            with suppress(subprocess.TimeoutExpired):
                out, errors = running.communicate(timeout=0.25)
                break
            with suppress(psutil.Error):
                family = psutil.Process(running.pid).children(recursive=True)
                together = max(together, sum(member.memory_info().rss for member in family))
    if running.returncode:
        raise RuntimeError(errors[-2000:])
    return time.perf_counter() - started, max(
        together / 1e6, int(out) / (1e6 if sys.platform == "darwin" else 1e3)
    )


def set_up(folder: Path, prices: pd.DataFrame) -> Path:
    """One wide file, and a config that monitors each column."""
    folder.mkdir(exist_ok=True)
    prices.to_csv(folder / "prices.csv", float_format="%.9g")
    entry = (
        '[[instruments]]\nname = "{0}"\nsource = {{ type = "file", path = "prices.csv", column = "{0}" }}\n'
    )
    (folder / "monitor.toml").write_text("".join(map(entry.format, prices)))
    return folder


def client_of(
    stack: ExitStack,
    folder: Path,
    config: Config | None = None,
    clock: Callable[[], datetime] = lambda: datetime.now(UTC),
) -> httpx.Client:
    served = (config or Config()).model_copy(update={"web": WebSettings(port=0)})
    database = stack.enter_context(closing(Database(f"sqlite:///{folder}/monitor.db")))
    server = WebServer(Site(lambda: served, database, clock))
    server.start()
    stack.callback(server.stop)
    return stack.enter_context(httpx.Client(base_url=str(server.url), timeout=60))


def get(client: httpx.Client, path: str) -> None:
    client.get(path).raise_for_status()


def set_up_as_recommended(folder: Path, prices: pd.DataFrame, database: str | None = None) -> Path:
    """One wide file, and the config that `init` writes for it."""
    folder.mkdir()
    prices.to_csv(folder / "prices.csv", float_format="%.9g")
    process("init", "prices.csv", "--symbol", "*", folder=folder)
    if database:
        config = folder / "monitor.toml"
        config.write_text(config.read_text().replace("sqlite:///monitor.db", database))
    return folder
