"""The life of a process that runs cycles: its signals and its exit status."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import structlog
import typer

from monitor.cli.logs import configure_logging, progress_bar
from monitor.config.load import config_path, load_config
from monitor.errors import ConfigError
from monitor.service.cycle import run_cycle
from monitor.service.opening import prepare
from monitor.service.work import Outcome, Work
from monitor.service.workers import Stopped
from monitor.store.database import Database


def run_cycles(
    path: Path | None, *, once: bool, after_first: Callable[[], None] | None = None, **how: Any
) -> None:
    """``how`` holds fields of `Work`; None leaves one at its default."""
    config = load_config(path, sending=how.get("notify", True))
    if not config.instruments:
        raise ConfigError(f"{config_path(path)}: there is nothing to monitor; add an [[instruments]] entry")
    configure_logging()
    reports = [after_first] if after_first else []

    def after_cycle(_: Outcome) -> None:
        while reports:
            reports.pop()()

    with (
        closing(Database(config.database.get_secret_value())) as database,
        progress_bar("Testing windows") as bar,
    ):
        work = Work(
            config, database, progress=bar, **{key: value for key, value in how.items() if value is not None}
        )
        status = _once(work, after_cycle) if once else _forever(work, after_cycle)
    _leave(status)


def _once(work: Work, after_cycle: Callable[[Outcome], None]) -> int:
    asked: list[bool] = []
    _on_stop(lambda: asked.append(True))
    try:
        outcome = run_cycle(replace(work, stopping=lambda: bool(asked)))
    except Stopped:
        structlog.get_logger().warning("stopped before the end; the next run goes on from here")
        return 1
    after_cycle(outcome)
    return int(bool(outcome.problems or outcome.undelivered))


def _forever(work: Work, after_cycle: Callable[[Outcome], None]) -> int:
    from monitor.service.daemon import Daemon

    daemon = Daemon(work, after_cycle)
    _on_stop(daemon.stop)
    prepare(work.database)  # a database that is wrong from the start should stop us, not be retried for ever
    daemon.run()
    return 0


def _on_stop(stop: Callable[[], None]) -> None:
    """SIGTERM and Ctrl-C end the work at the next transaction's edge."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop())


def _leave(status: int) -> None:
    """A worker may be deep in compiling. It holds nothing of value, so the process does not wait for it."""
    workers = [thread for thread in threading.enumerate() if thread.name.startswith("worker")]
    for thread in workers:
        thread.join(0.5)
    if any(thread.is_alive() for thread in workers):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    raise typer.Exit(status)
