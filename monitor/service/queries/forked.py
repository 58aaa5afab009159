"""Share a long read between two cores. Reading rows is mostly Python, which threads cannot do side by side."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")


def can_fork() -> bool:
    """A copy of a process with other threads could inherit a lock that is never released."""
    return sys.platform == "linux" and threading.active_count() == 1 and len(os.sched_getaffinity(0)) > 1


def side_by_side(first: Callable[[], T], second: Callable[[], T]) -> tuple[T, T]:
    """``second`` runs in a copy of this process. If that gives no answer it runs here, so its errors are seen.

    No database connection may be open, since both processes would use it.
    """
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as answer:
        with os.fdopen(writing, "wb") as reply:
            try:
                copy = os.fork()
            except OSError:
                return first(), second()
            if not copy:
                try:
                    answer.close()
                    pickle.dump(second(), reply)
                    reply.flush()
                finally:
                    os._exit(0)
        try:
            ours = first()
            with suppress(EOFError, pickle.UnpicklingError):
                return ours, pickle.load(answer)
        finally:
            with suppress(ProcessLookupError, ChildProcessError):  # where SIGCHLD is ignored, it is gone
                os.kill(copy, signal.SIGKILL)
                os.waitpid(copy, 0)
    return ours, second()
