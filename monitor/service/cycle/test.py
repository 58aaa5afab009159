"""Step 2: fit and test each window that is due."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Future
from datetime import date
from typing import NamedTuple

import structlog

from monitor.records import Results
from monitor.service.analysis.window_sets import Chunk, chunks, compute_results, concatenate
from monitor.service.analysis.workers import Pool, in_order
from monitor.service.cycle.batch import Batch
from monitor.service.cycle.due import due
from monitor.store import instruments


class Correction(NamedTuple):
    """All that changes in an instrument's past. It is recorded at once, so that no half-corrected state is seen."""

    retested: Results | None = None
    withdrawn: frozenset[date] = frozenset()


class Tested(NamedTuple):
    correction: Correction | None
    new: Results | None


def test(batch: Batch, pool: Pool) -> Iterator[dict[str, Tested]]:
    """Results by instrument, a chunk at a time. Each instrument's come in order of date."""
    job = batch.job
    with job.database.reading() as session:
        stored = instruments.load(session, batch.settings)
        dues = {name: due(session, stored[name], own) for name, own in batch.settings.items()}
    waiting = {name: own.withdrawn for name, own in dues.items() if own.withdrawn is not None}
    for name in [name for name in waiting if not dues[name].past]:
        yield {name: Tested(Correction(None, waiting.pop(name)), None)}

    wanted = [own.windows for own in dues.values() if own.windows]
    if count := sum(map(len, wanted)):
        job.progress.fitting()
        job.progress.expect(count)
    packed = chunks((own, batch.settings[own.name].method) for own in wanted)
    gathered: dict[str, list[Results]] = defaultdict(list)
    for chunk, future in in_order(
        lambda chunk: pool.executor.submit(compute_results, *chunk), packed, 2 * pool.size, job.stopping
    ):
        ready = {}
        for name, found in _by_instrument(batch, chunk, future).items():
            if name not in waiting:
                ready[name] = Tested(None, found)
                continue
            gathered[name].append(found)
            if sum(map(len, gathered[name])) >= (past := dues[name].past):
                found = concatenate(gathered.pop(name), chunk[1])
                ready[name] = Tested(Correction(found[:past], waiting.pop(name)), found[past:])
        yield ready
        job.progress.advance(sum(map(len, chunk[0])))


def _by_instrument(batch: Batch, chunk: Chunk, tested: Future[Results]) -> dict[str, Results]:
    (window_sets, method), found, first = chunk, {}, 0
    if failed := tested.cancelled() or tested.exception():
        structlog.get_logger().warning(
            "a chunk failed; its instruments are tested here, one by one", cause=type(failed).__name__
        )
    for own in window_sets:
        if own.name not in batch.unfinished:
            with batch.isolated(own.name):
                found[own.name] = (
                    compute_results([own], method) if failed else tested.result()[first : first + len(own)]
                )
        first += len(own)
    return found
