"""Logs and progress, on stderr."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import structlog
from rich import progress as bars
from rich.console import Console

from monitor.service.pieces import needs_compiling
from monitor.service.progress import Progress


def configure_logging() -> None:
    renderer = structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(),
        sort_keys=False,
        pad_event_to=0,
        repr_native_str=True,  # so that no value can begin a line of its own
        exception_formatter=structlog.dev.plain_traceback,
    )
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("%Y-%m-%dT%H:%M:%SZ"),
            renderer,
        ],
        # Looked up at each call, because a progress bar replaces stderr to keep itself below the log.
        logger_factory=lambda *_: structlog.WriteLogger(sys.stderr),
    )


def mention_compiling() -> None:
    """Call this before work that fits models."""
    if needs_compiling():
        structlog.get_logger().info(
            "compiling the statistics; this happens once and takes about half a minute"
        )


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
