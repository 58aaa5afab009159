"""Hand work to other threads, take the answers back in order, and report progress."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

T = TypeVar("T")
R = TypeVar("R")


class Stopped(Exception):
    """The daemon was asked to stop. What is committed stands, and the next cycle does the rest."""


class Pool(NamedTuple):
    executor: Executor
    size: int
    process: Executor | None = None
    """For a few days of a large book."""


def default_workers() -> int:
    """The cores that this process may use, up to the eight that one writer can keep busy."""
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


def in_order(
    submit: Callable[[T], Future[R]], tasks: Iterable[T], ahead: int, stopping: Callable[[], bool]
) -> Iterator[tuple[T, Future[R]]]:
    """Each task with its finished future. At most ``ahead`` are under way, which bounds memory."""
    queue: deque[tuple[T, Future[R]]] = deque()

    def first() -> tuple[T, Future[R]]:
        while not stopping():
            if queue[0][1].cancelled() or wait([queue[0][1]], timeout=0.2).done:
                return queue.popleft()
        raise Stopped

    try:
        for task in tasks:
            queue.append((task, submit(task)))
            if len(queue) >= ahead:
                yield first()
        while queue:
            yield first()
    finally:
        for _, future in queue:
            future.cancel()


@contextmanager
def threads(count: int) -> Iterator[Executor]:
    """The work is pure, so leaving does not wait for what is still running."""
    executor = ThreadPoolExecutor(count, "worker")
    try:
        yield executor
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


class Progress:
    """How long work reports on itself. This one tells nobody; the CLI draws a bar."""

    def expect(self, count: int) -> None:
        """More work has come to light."""

    def fitting(self) -> None:
        """Models are about to be fitted, which the first time means compiling."""

    def advance(self, count: int) -> None:
        """Some of it is done."""
