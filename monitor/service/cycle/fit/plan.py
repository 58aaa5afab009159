"""Which of an instrument's stored results still hold, and which windows are to be fitted."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.records import WITHDRAWN, Brief, Specification, StoredAt
from monitor.service.analysis.suspect_data import marked_windows
from monitor.service.analysis.window_sets import WindowSet
from monitor.service.cycle.fit.past import Past
from monitor.service.cycle.fit.scope import Scope


class Plan(NamedTuple):
    scope: Scope
    past: Past
    kept: list[Brief]
    """The stored results of the derived days that still hold, of the specification in force or of its donor."""
    due: WindowSet | None
    """The windows that must be fitted, since no stored result holds for them."""


def plan_for(scope: Scope, past: Past) -> Plan:
    windows = scope.windows
    is_due = np.ones(len(windows), bool)
    is_due[:1] = scope.start is None
    kept = []
    if scope.cause and not scope.intake.is_rebuilt:
        days = windows.dates[windows.stop - 1].tolist()
        stored = (scope.intake.changes.instrument.specification, past.results), (scope.donor, past.donated)
        for specification, results in stored:
            if specification and results:
                find = _same_valuations if scope.valuations else _still_right
                right = find(scope, past, specification, days, results)
                places = [place for place in np.flatnonzero(is_due).tolist() if place in right]
                kept += [right[place] for place in places]
                is_due[places] = False
    return Plan(scope, past, kept, windows.select(is_due))


def _same_valuations(
    scope: Scope, past: Past, specification: Specification, days: Sequence[date], results: Sequence[Brief]
) -> dict[int, Brief]:
    """The results of a portfolio of holdings that were fitted on just the window that it now has, by its place."""
    digests = past.digests[specification.id]
    by_valuation = {
        (result.as_of, digests.get((result.as_of, result.source.edition))): result
        for result in results
        if isinstance(result.source, StoredAt) and result.status != WITHDRAWN
    }
    keys = ((day, valuation.digest) for day, valuation in zip(days, scope.valuations, strict=True))
    return {place: by_valuation[key] for place, key in enumerate(keys) if key in by_valuation}


def _still_right(
    scope: Scope, past: Past, specification: Specification, days: Sequence[date], results: Sequence[Brief]
) -> dict[int, Brief]:
    """The results whose window, as it was or as it is, holds no return that has changed since, by its place."""
    windows = scope.windows
    by_day = {result.as_of: result for result in results if result.status != WITHDRAWN}
    marked = marked_windows(windows.dates, windows.start, windows.stop, windows.marks)
    starts = windows.dates[windows.start].tolist()
    changed_since: dict[int, list[date]] = {}
    marks_in: dict[str, set[str]] = {}
    right = {}
    for place, day in enumerate(days):
        if (result := by_day.get(day)) is None:
            continue
        assert isinstance(result.source, StoredAt)
        version = max(result.source.data_version, specification.data_version)
        if version not in changed_since:
            changed_since[version] = _changed_days(scope, past, version)
        if result.flags not in marks_in:
            marks_in[result.flags] = windows.marks.keys() & result.flags.split()
        changed = changed_since[version]
        if changed and bisect_right(changed, day) > bisect_left(
            changed, min(starts[place], result.window_start)
        ):
            continue
        if marks_in[result.flags] == {flag for flag, is_marked in marked.items() if is_marked[place]}:
            right[place] = result
    return right


def _changed_days(scope: Scope, past: Past, version: int) -> list[date]:
    """The dates whose return is not what it was at this data version, in order."""
    then = {revision.date: revision.old_return for revision in scope.intake.changes.revisions}
    then |= {day: old_return for later, day, old_return in reversed(past.revisions) if later > version}
    if not then:
        return []
    first = scope.windows.dates.searchsorted(np.datetime64(min(then)))
    now = dict(zip(scope.windows.dates[first:].tolist(), scope.windows.returns[first:].tolist(), strict=True))
    return sorted(day for day, old_return in then.items() if old_return != now.get(day))
