"""Diagnose the rejections behind a batch's new alerts. That takes further fits, so the workers do it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from operator import itemgetter

import structlog

from monitor.config.method import Method
from monitor.records import Dates, Row, Values
from monitor.service.analysis.diagnosis import diagnoses
from monitor.service.analysis.workers import Pool, in_order
from monitor.service.cycle.decide.details import Case
from monitor.service.cycle.job import Job

_AT_ONCE = 120  # windows; each call has a cost of its own, and memory grows with them


class Diagnosing:
    """The diagnoses of one batch. They begin when it is made."""

    def __init__(self, job: Job, pool: Pool, cases: Sequence[Case]) -> None:
        self._job = job
        wanted: dict[Method, dict[tuple[str, date], tuple[Dates, Values]]] = defaultdict(dict)
        for derived, matched in cases:
            for spell, _ in matched[0].fresh:
                if derived.method.result_rules[spell.rule].is_diagnosed:
                    windows = derived.scope.windows
                    wanted[derived.method][windows.name, spell.fired_on] = windows.ending_on(spell.fired_on)
        executor = pool.process or pool.executor
        self._begun = []
        for method, by_key in wanted.items():
            keys = list(by_key)
            for part in (keys[first : first + _AT_ONCE] for first in range(0, len(keys), _AT_ONCE)):
                self._begun.append((part, executor.submit(diagnoses, [by_key[key] for key in part], method)))

    def results(self) -> dict[str, dict[date, Row]]:
        """Wait for them, and give them by instrument and day.

        What has failed is left to each alert, and so becomes the trouble of that instrument alone.
        """
        diagnosed: dict[str, dict[date, Row]] = defaultdict(dict)
        for (keys, _), future in in_order(itemgetter(1), self._begun, 1, self._job.stopping):
            if failure := future.cancelled() or future.exception():
                structlog.get_logger().warning(
                    "rejections are diagnosed one by one", cause=type(failure).__name__
                )
                continue
            for (name, day), row in zip(keys, future.result(), strict=True):
                diagnosed[name][day] = row
        return diagnosed
