"""Work out how a pull changes the stored observations. Those of two series are never mixed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime

import numpy as np

from monitor.config.settings import Exclusion
from monitor.feeds.returns import changes as returns_of
from monitor.records import (
    Cause,
    Changes,
    Dates,
    Observations,
    Origin,
    Pull,
    Rescaling,
    Revision,
    Values,
    as_dates,
    day_at,
    number,
)
from monitor.service.cycle.intake.comparison import Treatment, compare
from monitor.service.cycle.intake.load import EXACT, Inputs, digest
from monitor.service.cycle.intake.merge import Merge, last_before, merge
from monitor.service.cycle.pull.pacing import rest_after


def take_pull(changes: Changes, inputs: Inputs, pull: Pull, now: datetime) -> Observations:
    """Add the pull to ``changes``, and give the observations as they then are.

    If the source contradicts what is stored, it raises `HeldError` and changes nothing.
    """
    instrument, pulled, rows = changes.instrument, inputs.pulled, pull.observations
    old = instrument.origin or pulled.origin
    new = pulled.origin
    origin = Origin(new.place, new.meaning, pull.kind, old.series, old.earlier, new.timezone, pull.dating)
    if instrument.last_date is None:
        merged = Merge(rows.dates[:0], rows, [], 0, 0)
    elif count := inputs.repeated or _rows_stored(inputs, pull, origin):
        merged = _merge_the_rest(inputs.series, pull, count, instrument.last_date)
    else:
        treatment, merged = compare(inputs, instrument, pull, origin)
        if treatment is Treatment.ANOTHER_SERIES:
            # It gets a record of its own, so that no backtest sets one series' VaR against another's returns.
            changes.log(now, "replace", "the observations", "the config names another series")
            earlier = {**old.earlier, old.key: old.series}
            origin = replace(origin, series=old.earlier.get(origin.key, origin.key), earlier=earlier)
        if treatment is Treatment.ANOTHER_SERIES:
            changes.set(rescaled=())
        elif pull.kind == "price" and (rescaling := _rescaling(inputs.series, merged)):
            changes.set(rescaled=(*instrument.rescaled, rescaling))
    series = _edit(changes, inputs.series, merged.remove, merged.add, merged.revisions)
    if inputs.request == "rebuild":
        changes.set(specification=instrument.specification.to_replay(Cause.REBUILD))
    changes.set(
        digest=digest(rows.dates, rows.values, rows.returns) + EXACT * _ends_with(series, rows),
        units=pull.units,
        origin=origin,
        held=None,
        request=None if inputs.request else instrument.request,
        rest=rest_after(pulled.settings, instrument.last_date, day_at(series.dates, -1), now),
    )
    return series


def _rescaling(series: Observations, merged: Merge) -> Rescaling | None:
    """By how much a pull changes the stored prices whose returns it leaves as they were.

    Past quantities were held at the prices as they stood, so that is remembered.
    """
    if len(merged.remove) <= len(merged.revisions):
        return None
    revised = as_dates(revision.date for revision in merged.revisions)
    new = merged.add[
        np.isin(merged.add.dates, merged.remove)
        & ~np.isin(merged.add.dates, revised)
        & (merged.add.values > 0)
    ]
    old = series.values[series.dates.searchsorted(new.dates)]
    if not len(new) or not (old > 0).all():
        return None
    factor = float(np.median(new.values / old))
    if math.isclose(factor, 1, rel_tol=1e-4):
        return None
    is_a_new_unit = math.isclose(abs(math.log10(factor)), 2, rel_tol=1e-4)
    return Rescaling(day_at(new.dates, 0), day_at(new.dates, -1), 1.0 if is_a_new_unit else factor)


def _rows_stored(inputs: Inputs, pull: Pull, origin: Origin) -> int:
    """How many rows at the pull's start repeat the end of the stored series exactly, as a rolling file's do; or 0."""
    instrument, rows = inputs.stored, pull.observations
    is_plain = not inputs.request and not inputs.pulled.portfolio
    if not (is_plain and instrument and instrument.origin == origin):
        return 0
    count = len(inputs.series) - int(inputs.series.dates.searchsorted(rows.dates[0]))
    return count if 1 < count <= len(rows) and _ends_with(inputs.series, rows[:count]) else 0


def _ends_with(series: Observations, rows: Observations) -> bool:
    """Whether the series ends with these rows, bit for bit. A pull's first price need not have its return."""
    tail = series[max(len(series) - len(rows), 0) :]
    first = int(np.isnan(rows.returns[0]))
    return (
        tail.dates.tobytes() == rows.dates.tobytes()
        and tail.values.tobytes() == rows.values.tobytes()
        and _are_equal(tail.returns[first:], rows.returns[first:])
    )


def _are_equal(first: Values, second: Values) -> bool:
    """NaN equals NaN here. Comparing the bytes is far quicker, but a NaN has more than one pattern of bits."""
    return first.tobytes() == second.tobytes() or np.array_equal(first, second, equal_nan=True)


def _merge_the_rest(series: Observations, pull: Pull, count: int, last_date: date) -> Merge:
    """The merge of a pull whose first ``count`` rows are known to be stored."""
    rows = pull.observations
    rest = rows[count:]
    if not len(rest) or (last_date <= day_at(rows.dates, count - 1) and not np.isnan(rest.returns[0])):
        return Merge(rest.dates[:0], rest, [], 0, 0)
    start = (rows.dates[count - 1] + 1).item()
    previous = rest[:0] if (rows.values[:count] > 0).any() else last_before(series, start, pull.kind)
    return merge(
        replace(pull, observations=rest), series.between(start, day_at(rows.dates, -1)), previous, last_date
    )


def _edit(
    changes: Changes, series: Observations, remove: Dates, add: Observations, revisions: Sequence[Revision]
) -> Observations:
    """Remove and add days, in ``changes`` and in the series that is given back."""
    unwritten = changes.added_observations
    if unwritten:
        changes.removed_days += np.setdiff1d(remove, unwritten.dates).tolist()
        changes.added_observations = unwritten.edited(remove, add)
    else:
        changes.removed_days += remove.tolist()
        changes.added_observations = add
    changes.revisions += revisions
    return series.edited(remove, add)


def exclude(changes: Changes, series: Observations, exclusion: Exclusion) -> Observations:
    """Apply an exclusion to a stored day that the source no longer holds. A pull comes with its exclusions made."""
    day = series.between(exclusion.date, exclusion.date)
    if not len(day) or (exclusion.drop == "return" and np.isnan(day.returns[0])):
        return series
    changes.set(digest=None)  # what is stored is no longer what the last pull gave
    value, old_return = day.values.item(0), number(day.returns[0])
    if exclusion.drop == "return":
        revision = Revision(exclusion.date, value, value, old_return, None)
        return _edit(changes, series, day.dates, replace(day, returns=np.array([np.nan])), [revision])
    series = _edit(
        changes, series, day.dates, day[:0], [Revision(exclusion.date, value, None, old_return, None)]
    )
    kind, later = changes.instrument.kind, series.between(exclusion.date)
    after = (later[later.values > 0] if kind == "price" else later)[:1]  # the day whose return began with it
    if kind not in ("price", "level") or not len(after.with_returns()):
        return series
    if old_return is None:  # it may have been excluded earlier, with the price kept
        previous = last_before(series, exclusion.date, kind)
        old_return = number(returns_of(np.append(previous.values, value), kind)[-1])
    if old_return is None:
        return series
    price, before = after.values.item(0), after.returns.item(0)
    revision = Revision(day_at(after.dates, 0), price, price, before, before + old_return)
    return _edit(changes, series, after.dates, replace(after, returns=after.returns + old_return), [revision])


def settle(changes: Changes, series: Observations, is_whole: bool, exclusions: Sequence[Exclusion]) -> None:
    """Note the span that the series now has, and give its revisions a new data version."""
    instrument = changes.instrument
    first_return = instrument.first_return
    if is_whole and (changes.revisions or first_return is None):
        first_return = next(iter(series.with_returns().dates[:1].tolist()), None)
    changes.set(first_return=first_return, last_date=day_at(series.dates, -1) if len(series) else None)
    if changes.revisions:
        reasons = {exclusion.date: exclusion.reason for exclusion in exclusions}
        # A day that changed twice keeps its first old figures, which are the ones that results saw.
        by_date = {revision.date: revision for revision in reversed(changes.revisions)}
        changes.revisions = [replace(revision, reason=reasons.get(day)) for day, revision in by_date.items()]
        changes.set(data_version=instrument.data_version + 1)
