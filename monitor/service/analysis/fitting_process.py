"""A second process that fits, while a cycle reads and writes.

In a large book's daily cycle both jobs are many small steps of Python, which threads cannot do side by side.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import numpy as np
import structlog

from monitor.config.method import Method
from monitor.service.analysis.window_sets import WindowSet, compute_results
from monitor.service.analysis.workers import threads
from monitor.stats.compiled.cache import source_digest

T = TypeVar("T")


class _Remote(Executor):
    def __init__(self, process: subprocess.Popen[bytes], messenger: Executor) -> None:
        self._process, self._messenger = process, messenger

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return self._messenger.submit(self._ask, partial(fn, *args, **kwargs))

    def _ask(self, task: Callable[[], Any]) -> Any:
        """If the process has ended, for whatever cause, the task is done here."""
        process = self._process
        if process.stdin and process.stdout and not process.stdin.closed:
            try:
                process.stdin.write(pickle.dumps(task))
                process.stdin.flush()
                return pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                structlog.get_logger().warning("the fitting process has ended; this one fits in its place")
                _end(process)
        return task()


@contextmanager
def fitting_process() -> Iterator[Executor | None]:
    """None if it cannot be started. Its input ends with this process, so it never outlives that."""
    command = [sys.executable, "-P", "-m", __name__, source_digest()]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        process = subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    except OSError:
        yield None
        return
    try:
        with threads(1) as messenger:
            yield _Remote(process, messenger)
    finally:
        _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


def _serve() -> None:
    if sys.argv[1] != source_digest():  # the package was upgraded under a running daemon
        return
    days = np.arange(250)  # a first fit loads the compiled code, while the cycle is still reading
    compute_results(
        [WindowSet("", days.astype("datetime64[D]"), np.sin(days**2), days[:1], days[-1:])], Method()
    )
    while True:
        answer = pickle.load(sys.stdin.buffer)()
        sys.stdout.buffer.write(pickle.dumps(answer))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
