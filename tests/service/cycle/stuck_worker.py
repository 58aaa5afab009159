"""A preload for Dask workers. The first of them that begins a task never ends it.

That worker writes its process id and the task's key to ``stuck``. Each lists the tasks that it begins in ``begun``.
"""

import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from distributed import Worker, WorkerPlugin


class StickOnce(WorkerPlugin):
    def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
        if finish == "executing":
            with Path("begun").open("a") as begun:
                begun.write(f"{key}\n")
            with suppress(FileExistsError):
                with Path("stuck").open("x") as stuck:
                    stuck.write(f"{os.getpid()} {key}")
                threading.Event().wait()


async def dask_setup(worker: Worker) -> None:
    await worker.plugin_add(StickOnce(), name="stick once")
