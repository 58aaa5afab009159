"""The life of a process that runs cycles or serves: its signals and its exit status."""

import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import structlog
import typer

from monitor.cli.shared.logs import configure_logging, progress_bar
from monitor.config.load import config_path, load_config
from monitor.config.settings import Config
from monitor.errors import ConfigError, MonitorError
from monitor.service.analysis.workers import Stopped
from monitor.service.cycle.job import Job, Outcome
from monitor.service.cycle.run import run_once
from monitor.store.database import Database

STOP_SECONDS = 8

Report = Callable[[str | None], None]
"""Takes the dashboard's address, if it is being served."""


def run_cycles(
    path: Path | None,
    *,
    once: bool,
    log_format: str | None = None,
    after_first: Report | None = None,
    **how: Any,
) -> None:
    """``how`` holds fields of `Job`; None leaves one at its default.

    ``after_first`` tells of the first cycle, in the place of its log.
    """

    def load() -> Config:
        config = load_config(path, sending=how.get("notify", True))
        if not config.instruments:
            raise ConfigError(
                f"{config_path(path)}: there is nothing to monitor; add an [[instruments]] entry"
            )
        return config

    # A cycle makes millions of short-lived rows. By default the collector takes a tenth of its time.
    gc.set_threshold(50_000)
    config = load()
    configure_logging(form := log_format or config.log.format, errors_only=after_first is not None)

    def report(url: str | None) -> None:
        if after_first:
            after_first(url)
            configure_logging(form)

    with (
        closing(Database(config.database.get_secret_value())) as database,
        progress_bar("Testing windows") as bar,
    ):
        job = Job(
            config, database, progress=bar, **{key: value for key, value in how.items() if value is not None}
        )
        status = _once(job, report) if once else _forever(job, load, report if after_first else None)
    _leave(status)


def _once(job: Job, report: Report) -> int:
    asked: list[bool] = []
    try:
        with _on_stop(lambda: asked.append(True), 1):
            outcome = run_once(replace(job, stopping=lambda: bool(asked)))
    except Stopped:
        structlog.get_logger().warning("stopped before the end; the next run goes on from here")
        return 1
    report(None)
    return int(bool(outcome.problems or outcome.undelivered))


def _forever(job: Job, load: Callable[[], Config], report: Report | None) -> int:
    from monitor.service.daemon.scheduler import Daemon

    reports = [report] if report else []

    def serve() -> None:
        # Watching the market matters more than being seen to, so a port that is taken does not stop the daemon.
        try:
            if job.config.web.enabled:
                server.start()
        except MonitorError as error:
            structlog.get_logger().error(
                "not serving; the web server will be tried again after each cycle", cause=str(error)
            )

    def after_cycle(_: Outcome) -> None:
        serve()
        while reports:
            with suppress(MonitorError):  # the log's lines go first, or they would bury the report
                logs = tuple(own for own in job.config.channels if own.type == "log")
                job.sender.deliver_all(logs)
            reports.pop()(server.url)

    daemon = Daemon(job, load, after_cycle)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: daemon.reload())
    with _on_stop(daemon.stop, 0):
        # Loaded only now, so that signals are handled from the start.
        from monitor.web.server import WebServer
        from monitor.web.site import Site

        server = WebServer(Site(lambda: daemon.job.config, job.database))
        serve()
        try:
            daemon.run()
        finally:
            server.stop()
    return 0


def serve_only(path: Path | None, log_format: str | None) -> None:
    from monitor.service.connect import existing
    from monitor.web.server import WebServer
    from monitor.web.site import Site

    load = partial(load_config, path, pulling=False, sending=False, serving=True)
    config, asked, reloads = load(), list[bool](), list[bool]()
    configure_logging(log_format or config.log.format)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: reloads.append(True))
    with (
        _on_stop(lambda: asked.append(True), 0),
        existing(config.database.get_secret_value(), create=True) as database,
    ):
        server = WebServer(Site(lambda: config, database))
        server.start()
        while not asked:  # on Windows, Ctrl-C cannot interrupt a wait that has no end
            time.sleep(0.2)
            if reloads and reloads.pop():
                config = _reloaded(config, load)
        server.stop()


def _reloaded(old: Config, load: Callable[[], Config]) -> Config:
    """The config as it now is, for a server that stays on its address and its database."""
    try:
        new = load()
    except MonitorError as error:
        structlog.get_logger().error("the new config is bad; keeping the old one", cause=str(error))
        return old
    structlog.get_logger().info("config reloaded")
    return new.model_copy(update={"database": old.database, "web": old.web.reloaded(new.web)})


@contextmanager
def _on_stop(stop: Callable[[], None], status: int) -> Iterator[None]:
    """SIGTERM and Ctrl-C end the work at the next transaction's edge. If that does not come, they end the process."""

    def give_up() -> None:
        structlog.get_logger().warning(
            "stopped without waiting for the database; what was not committed is done again"
        )
        os._exit(status)

    deadline = threading.Timer(STOP_SECONDS, give_up)
    deadline.daemon = True

    def handle(*_: object) -> None:
        stop()
        with suppress(RuntimeError):  # an earlier signal has started it
            deadline.start()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, handle)
    try:
        yield
    finally:
        deadline.cancel()


def _leave(status: int) -> None:
    """A worker may be deep in compiling or in a request. It holds nothing of value, so the process does not wait."""
    workers = [thread for thread in threading.enumerate() if thread.name.startswith("worker")]
    for thread in workers:
        thread.join(0.5)
    if any(thread.is_alive() for thread in workers):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    raise typer.Exit(status)
