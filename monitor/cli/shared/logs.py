"""Logs and progress, on stderr."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import structlog
from rich import progress as bars
from rich.console import Console

from monitor.redact import redact
from monitor.service.analysis.window_sets import needs_compiling
from monitor.service.analysis.workers import Progress

_COMPILING = "compiling the statistics; this happens once and takes 10 to 20 seconds"


class _Stderr:
    """Writes a line with no secret in it. A log that cannot be written, as on a full disk, must not stop the work."""

    def msg(self, line: str) -> None:
        with suppress(OSError, ValueError):
            # Looked up at each call, because a progress bar replaces stderr to keep itself below the log.
            sys.stderr.write(redact(line) + "\n")
            sys.stderr.flush()

    info = warning = error = exception = msg


class _FromLibraries(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().warning(
            "a library reports", library=record.name, message=record.getMessage(), exc_info=record.exc_info
        )


def configure_logging(form: str = "text", *, errors_only: bool = False) -> None:
    def sift(_: Any, level: str, line: Any) -> Any:
        if errors_only and level in ("info", "warning") and line["event"] != _COMPILING:
            raise structlog.DropEvent
        return line

    stamp: list[Any] = [
        sift,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper("%Y-%m-%dT%H:%M:%SZ"),
    ]
    if form == "json":
        render: list[Any] = [
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer(default=str),
        ]
    else:
        # With repr, no value can begin a line of its own. A plain traceback shows no variables.
        options: dict[str, Any] = {
            "repr_native_str": True,
            "exception_formatter": structlog.dev.plain_traceback,
        }
        render = [structlog.dev.ConsoleRenderer(0, sys.stderr.isatty(), sort_keys=False, **options)]
    structlog.configure(processors=stamp + render, logger_factory=lambda *_: _Stderr())
    logging.basicConfig(level=logging.WARNING, handlers=[_FromLibraries()])
    for chatty in (
        "apprise",
        "urllib3",
        "yfinance",
    ):  # they quote URLs, and we report their failures ourselves
        logging.getLogger(chatty).propagate = False
        logging.getLogger(chatty).handlers = [logging.NullHandler()]


def mention_compiling() -> None:
    """Call this before work that fits models."""
    if needs_compiling():
        structlog.get_logger().info(_COMPILING)


class Bar(Progress):
    """A bar that shows on a terminal while there is much to do, and then goes away."""

    def __init__(self, label: str, worth: int) -> None:
        self._worth = worth
        console = Console(stderr=True)
        columns: list[Any] = [
            "{task.description}",
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeRemainingColumn(),
        ]
        self._bar = bars.Progress(
            *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
        )
        self._task, self._total, self._done = self._bar.add_task(label), 0, 0
        self._has_fitted = False

    def expect(self, count: int) -> None:
        self._total += count
        self.advance(0)
        if count >= self._worth:
            self._bar.start()

    def fitting(self) -> None:
        if not self._has_fitted:
            mention_compiling()
        self._has_fitted = True

    def advance(self, count: int) -> None:
        self._done += count
        self._bar.update(self._task, total=self._total, completed=self._done)
        if self._done >= self._total:
            self.close()

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()
        self._total = self._done = 0


@contextmanager
def progress_bar(label: str, worth: int = 500) -> Iterator[Progress]:
    """``worth`` is the least amount of work for which a bar is drawn."""
    bar = Bar(label, worth)
    try:
        yield bar
    finally:
        bar.close()
