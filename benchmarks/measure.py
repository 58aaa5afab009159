"""Timing, and the form of a figure."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from arch import arch_model

from benchmarks import data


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
    return [min(own) for own in zip(*([seconds(work) for work in works] for _ in range(rounds)), strict=True)]


def arch_fits(count: int) -> Callable[[], object]:
    """The fit alone: the models are built beforehand."""
    models = [arch_model(y, mean="ar", lags=1, rescale=False) for y in data.windows(count, seed=1)]
    return lambda: [model.fit(disp="off", show_warning=False) for model in models]


def arch_seconds() -> float:
    return best_of(2, arch_fits(100))[0] / 100


def process(
    *arguments: str, folder: Path, environment: Mapping[str, str] | None = None
) -> tuple[float, float]:
    """The seconds and the peak megabytes of the whole command."""
    # A child's peak memory starts at that of the process which forks it, so a small one does.
    launcher = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL); "
    )
    launcher += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    command = [sys.executable, "-S", "-c", launcher, sys.executable, "-m", "monitor", *arguments]
    started = time.perf_counter()
    done = subprocess.run(
        command, cwd=folder, env={**os.environ, **(environment or {})}, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr[-2000:])
    return time.perf_counter() - started, int(done.stdout) / (1e6 if sys.platform == "darwin" else 1e3)


def set_up(folder: Path, prices: pd.DataFrame) -> Path:
    """One wide file, and a config that monitors each column."""
    folder.mkdir(exist_ok=True)
    prices.to_csv(folder / "prices.csv", float_format="%.9g")
    entry = (
        '[[instruments]]\nname = "{0}"\nsource = {{ type = "file", path = "prices.csv", column = "{0}" }}\n'
    )
    (folder / "monitor.toml").write_text("".join(map(entry.format, prices)))
    return folder
