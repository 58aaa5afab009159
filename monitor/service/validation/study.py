"""What the studies share: their means of simulating, and the form of a finding."""

import math
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from monitor.config.method import Method
from monitor.service.analysis.series import Series
from monitor.stats.arrays import Bools, Columns, Floats, Windows
from monitor.stats.distributions import NULLS
from monitor.stats.distributions.garch_process import BURN_IN, Process
from monitor.stats.model import Plan
from monitor.stats.window_statistics import window_statistics

T = TypeVar("T")
R = TypeVar("R")
Innovations = Callable[[np.random.Generator, tuple[int, ...]], Floats]

NOISE = 3  # standard errors
_RUNS_AT_ONCE = 250


@dataclass(frozen=True)
class Finding:
    """One figure. With no ``accepted`` range it is only shown."""

    case: str
    measured: float
    error: float | None = None
    published: float | None = None
    accepted: tuple[float, float] | None = None
    known: str | None = None
    """Why this figure is known to differ."""

    @property
    def verdict(self) -> str:
        """A figure outside its range, but within simulation error of it, is "unclear"."""
        if self.accepted is None:
            return "shown"
        low, high = self.accepted
        if low <= self.measured <= high:
            return "ok"
        if self.known:
            return "known"
        slack = NOISE * (self.error or 0.0)
        return "unclear" if low - slack <= self.measured <= high + slack else "MISS"


def share(hits: Bools) -> tuple[float, float]:
    """In percent, with its standard error."""
    p = float(np.mean(hits))
    return 100 * p, 100 * math.sqrt(p * (1 - p) / len(hits))


def mean(values: NDArray[Any]) -> tuple[float, float]:
    """With its standard error."""
    return float(values.mean()), float(values.std() / math.sqrt(len(values)))


def median(values: Sequence[float]) -> tuple[float, float | None]:
    """With its standard error, which is None if too many are infinite."""
    spread = 0.5 / math.sqrt(len(values))
    low, middle, high = np.quantile(
        values, np.clip([0.5 - spread, 0.5, 0.5 + spread], 0, 1), method="nearest"
    )
    return float(middle), float(high - low) / 2 if math.isfinite(high) else None


@dataclass(frozen=True)
class StudyContext:
    quick: bool
    seed: int
    method: Method
    hang_seng: Series | None
    real_series: Mapping[str, Series]
    executor: Executor
    markets: Mapping[str, Mapping[str, Series]] = field(default_factory=dict)
    """The real series again, by the file that they are of."""

    def scaled(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    def rng(self, case: str, part: int) -> np.random.Generator:
        """A stream that depends on the seed and the case alone, not on which studies run or on how many threads."""
        return np.random.default_rng([self.seed, zlib.crc32(case.encode()), part])

    def each(self, work: Callable[[T], R], tasks: Iterable[T]) -> list[R]:
        return list(self.executor.map(work, tasks))

    def trials(
        self, case: str, plan: Plan, process: Process, innovations: Innovations, n: int, runs: int
    ) -> Columns:
        """Test ``runs`` simulated windows. One that cannot be tested is left out, and counted under ``failed``."""

        def block(part: int) -> Columns:
            count = min(_RUNS_AT_ONCE, runs - part * _RUNS_AT_ONCE)
            z = innovations(self.rng(case, part), (count, BURN_IN + n + plan.model.lag))
            return window_statistics(Windows.whole(process.returns(z)), plan).columns

        blocks = self.each(block, range(math.ceil(runs / _RUNS_AT_ONCE)))
        columns = {name: np.concatenate([own[name] for own in blocks]) for name in blocks[0]}
        tested = columns["status"] == "ok"
        return {name: values[tested] for name, values in columns.items()} | {"failed": ~tested}


def drawn_from(null: str, dof: float = math.nan) -> Innovations:
    return lambda rng, shape: NULLS[null].draw(rng, shape, dof)
