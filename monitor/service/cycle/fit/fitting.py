"""Fit the windows that are due, on other threads or processes, while the cycle goes on with another batch."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Future
from operator import itemgetter

import structlog

from monitor.config.method import Method
from monitor.records import Brief, Results, briefs_of
from monitor.service.analysis.window_sets import (
    Chunk,
    Packed,
    WindowSet,
    chunks,
    compute_packed,
    compute_results,
)
from monitor.service.analysis.workers import Pool, in_order
from monitor.service.cycle.fit.plan import Plan
from monitor.service.cycle.job import Job

_FEW_DAYS = 3


class Fitting:
    """The fits of one batch. They begin when it is made."""

    def __init__(self, job: Job, pool: Pool, plans: Sequence[Plan]) -> None:
        self._job = job
        due = [(plan.due, plan.scope.intake.method) for plan in plans if plan.due]
        if count := sum(len(windows) for windows, _ in due):
            job.progress.fitting()
            job.progress.expect(count)
        executor, size = pool.executor, count // pool.size + 1
        if pool.process and count <= _FEW_DAYS * len(plans):
            executor, size = pool.process, count
        self._begun: list[tuple[Chunk, Future[Results]]] = [
            (chunk, executor.submit(compute_packed, Packed.of(chunk[0]), chunk[1]))
            for chunk in chunks(due, size)
        ]

    def results(self) -> tuple[defaultdict[str, list[Brief]], dict[str, Exception]]:
        """Wait for them. Gives each instrument's results in order of date, and the error of each that failed."""
        fitted = defaultdict[str, list[Brief]](list)
        errors: dict[str, Exception] = {}
        for ((window_sets, method), _), future in in_order(itemgetter(1), self._begun, 1, self._job.stopping):
            if failure := future.cancelled() or future.exception():
                structlog.get_logger().warning(
                    "a chunk failed; its instruments are tested here, one by one",
                    cause=type(failure).__name__,
                )
                for windows in window_sets:
                    try:
                        _hand_out(compute_results([windows], method), [windows], method, fitted)
                    except Exception as error:
                        errors[windows.name] = error
            else:
                _hand_out(future.result(), window_sets, method, fitted)
            self._job.progress.advance(sum(map(len, window_sets)))
        return fitted, errors


def _hand_out(
    results: Results, window_sets: Sequence[WindowSet], method: Method, fitted: defaultdict[str, list[Brief]]
) -> None:
    briefs = briefs_of(results, method.var_models, method.backtest_level)
    first = 0
    for windows in window_sets:
        fitted[windows.name] += briefs[first : first + len(windows)]
        first += len(windows)
