"""Step 2: fit and test each window that is due."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from datetime import date
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import structlog

from monitor.records import Results
from monitor.service.analysis.window_sets import (
    Chunk,
    Packed,
    WindowSet,
    chunks,
    compute_packed,
    compute_results,
    concatenate,
)
from monitor.service.analysis.workers import Pool, in_order
from monitor.service.cycle.batch import Batch
from monitor.service.cycle.due import Due, due

_FEW_DAYS = 3


class Correction(NamedTuple):
    """All that changes in an instrument's past. It is recorded at once, so that no half-corrected state is seen."""

    retested: Results | None = None
    withdrawn: frozenset[date] = frozenset()


class Tested(NamedTuple):
    correction: Correction | None
    new: Results | None
    windows: WindowSet | None
    """Those that were due, with their returns."""


def test(batch: Batch, pool: Pool) -> Iterator[dict[str, Tested]]:
    """Results by instrument, a chunk at a time. Each instrument's come in order of date.

    A fitting process begins at once, and threads when the first chunk is asked for.
    """
    job = batch.job
    with job.database.reading() as session:
        dues = {
            name: due(session, batch.stored[name], own, batch.recent.get(name))
            for name, own in batch.settings.items()
        }
    wanted = [(own.windows, batch.settings[name].method) for name, own in dues.items() if own.windows]
    if count := sum(len(windows) for windows, _ in wanted):
        job.progress.fitting()
        job.progress.expect(count)

    def submit(executor: Executor, chunk: Chunk) -> Future[Results]:
        return executor.submit(compute_packed, Packed.of(chunk[0]), chunk[1])

    if pool.process and count <= _FEW_DAYS * len(dues):
        begun = [(chunk, submit(pool.process, chunk)) for chunk in chunks(wanted, count)]
        return _gather(batch, dues, (pair for pair, _ in in_order(itemgetter(1), begun, 1, job.stopping)))
    packed = chunks(wanted, count // pool.size + 1)
    return _gather(batch, dues, in_order(partial(submit, pool.executor), packed, 2 * pool.size, job.stopping))


def _gather(
    batch: Batch, dues: dict[str, Due], finished: Iterator[tuple[Chunk, Future[Results]]]
) -> Iterator[dict[str, Tested]]:
    waiting = {name: own.withdrawn for name, own in dues.items() if own.withdrawn is not None}
    for name in [name for name in waiting if not dues[name].past]:
        yield {name: Tested(Correction(None, waiting.pop(name)), None, None)}
    gathered: dict[str, list[Results]] = defaultdict(list)
    for chunk, future in finished:
        ready = {}
        for name, found in _by_instrument(batch, chunk, future).items():
            if name not in waiting:
                ready[name] = Tested(None, found, dues[name].windows)
                continue
            gathered[name].append(found)
            if sum(map(len, gathered[name])) >= (past := dues[name].past):
                found = concatenate(gathered.pop(name), chunk[1])
                ready[name] = Tested(
                    Correction(found[:past], waiting.pop(name)), found[past:], dues[name].windows
                )
        yield ready
        batch.job.progress.advance(sum(map(len, chunk[0])))


def _by_instrument(batch: Batch, chunk: Chunk, tested: Future[Results]) -> dict[str, Results]:
    (window_sets, method), found, first = chunk, {}, 0
    if failed := tested.cancelled() or tested.exception():
        structlog.get_logger().warning(
            "a chunk failed; its instruments are tested here, one by one", cause=type(failed).__name__
        )
    every = None if failed else tested.result()
    for own in window_sets:
        if own.name not in batch.unfinished:
            with batch.isolated(own.name):
                found[own.name] = (
                    every.part(first, first + len(own)) if every else compute_results([own], method)
                )
        first += len(own)
    return found
