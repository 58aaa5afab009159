"""Steps 3 and 4 for one chunk of results."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial

import structlog

from monitor.config.method import Method
from monitor.records import Dates, Row, Values
from monitor.service.analysis.diagnosis import diagnoses
from monitor.service.analysis.workers import Pool, threads
from monitor.service.cycle.batch import Batch
from monitor.service.cycle.judge import Judged, judge
from monitor.service.cycle.new_exceptions import may_have_exceptions
from monitor.service.cycle.record import record
from monitor.service.cycle.replay import replay
from monitor.service.cycle.test import Tested
from monitor.store import results
from monitor.store.database import Session

_AT_ONCE = 120  # windows; each call has a cost of its own, and memory grows with them


def judge_and_record(batch: Batch, tested: Mapping[str, Tested], pool: Pool, session: Session) -> int:
    """Gives the number of results. All are judged before any is recorded, so that rejections are diagnosed together."""
    updates, judged, count = batch.updates(session, tested.keys() - batch.unfinished), {}, 0
    for name, update in updates.items():
        settings, (correction, new, _) = batch.settings[name], tested[name]
        with batch.isolated(name):
            if correction is not None:
                with update.savepoint():
                    count += replay(update, settings, correction, finish=update.instrument.specification.live)
            if new:
                judged[name] = judge(update.instrument, settings.method, new)
    alerting = {
        name: own for name, own in judged.items() if not updates[name].instrument.specification.pending
    }
    diagnosed = _diagnose(batch, tested, alerting, pool)
    breached = [
        updates[name].instrument
        for name, own in alerting.items()
        if may_have_exceptions(updates[name].instrument, batch.settings[name].method, own)
    ]
    previous = results.latest(session, breached) if breached else {}
    for name, own in judged.items():
        with batch.isolated(name), updates[name].savepoint():
            count += record(updates[name], batch.settings[name], own, diagnosed[name], previous.get(name))
    return count


def _diagnose(
    batch: Batch, tested: Mapping[str, Tested], judged: Mapping[str, Judged], pool: Pool
) -> defaultdict[str, dict[int, Row]]:
    """By instrument, and by the place of the result. What fails here is left to each alert, and is its own trouble."""
    wanted: dict[Method, dict[tuple[str, int], tuple[Dates, Values]]] = defaultdict(dict)
    for name, (found, verdict) in judged.items():
        method, windows = batch.settings[name].method, tested[name].windows
        for change in verdict.changes:
            if windows and any(method.result_rules[rule].is_diagnosed for rule in change.fired):
                wanted[method][name, change.index] = windows.ending_on(found.columns["as_of"][change.index])
    diagnosed: defaultdict[str, dict[int, Row]] = defaultdict(dict)
    for method, by_key in wanted.items():
        every = list(by_key.values())
        parts = [every[first : first + _AT_ONCE] for first in range(0, len(every), _AT_ONCE)]
        try:
            with threads(batch.job.workers) as local:  # a cluster could stall, and this holds the write lock
                done = (pool.process or local).map(partial(diagnoses, method=method), parts)
                rows = [row for part in done for row in part]
        except Exception as error:
            structlog.get_logger().warning("rejections are diagnosed one by one", cause=type(error).__name__)
            continue
        for (name, index), row in zip(by_key, rows, strict=True):
            diagnosed[name][index] = row
    return diagnosed
