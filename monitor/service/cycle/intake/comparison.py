"""Decide what a pull is when it does not just add days: a correction, another series or an accident."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from monitor.errors import HeldError
from monitor.feeds.returns import changes
from monitor.records import Instrument, Observations, Origin, Pull, Revision, day_at
from monitor.service.analysis.windows import window_starts
from monitor.service.cycle.intake.load import Inputs
from monitor.service.cycle.intake.merge import Merge, last_before, merge

FEWEST_DIFFERING = 10  # in a source of a few days, one corrected price changes most returns
MOST_VANISHED = 63  # days: a source that loses over a quarter of a year is broken, not corrected
_FEWEST_FOUND = 0.25  # of the runs of three days; padded weekends break four in seven
_LONGEST_GAP = np.timedelta64(10, "D")
_LARGEST_JOIN = 10  # times the mean size of the returns before it
_ADVICE = "nothing is taken from it until it is fixed, or someone runs `garch-monitor instrument accept`"


class Treatment(Enum):
    SAME_SERIES = auto()
    ANOTHER_SERIES = auto()


def compare(inputs: Inputs, instrument: Instrument, pull: Pull, origin: Origin) -> tuple[Treatment, Merge]:
    """Whether a pull is of the stored series, and how it changes the stored observations.

    Raises `HeldError` if a source that the config has not changed contradicts what is stored.
    """
    rows, series, old = pull.observations, inputs.series, instrument.origin or origin
    first = day_at(rows.dates, 0)

    def replaced() -> Merge:
        return merge(pull, series, rows[:0], instrument.last_date, whole=True)

    if inputs.pulled.is_rebuilt_whole:
        return Treatment.SAME_SERIES if old.key == origin.key else Treatment.ANOTHER_SERIES, replaced()
    if inputs.pulled.portfolio:
        return Treatment.SAME_SERIES, merge(
            pull, series.between(first), rows[:0], instrument.last_date, whole=True
        )
    was_dated = instrument.origin.dating if instrument.origin else ""
    is_dated_anew = (old.key, old.kind) == (origin.key, origin.kind) and was_dated != origin.dating
    if is_dated_anew and (misdated := _misdated(series, rows)) is not None:
        return Treatment.SAME_SERIES, merge(
            pull, series[misdated:], series[:misdated][-1:], instrument.last_date
        )
    stored = series.between(first)
    previous = last_before(series, first, pull.kind)
    later = stored[stored.dates.searchsorted(rows.dates[-1], side="right") :]
    # A few days from the middle of the history correct those days, and say nothing of the later ones.
    # Nor does a file that was cut short.
    is_patch = (len(previous) and len(later) >= len(rows)) or (pull.is_cut and len(later))
    merged = merge(
        pull, stored[: len(stored) - len(later)] if is_patch else stored, previous, instrument.last_date
    )
    merged = _joined(merged, pull, later) if is_patch else merged
    if old.key != origin.key:
        same_kind = (old.kind, instrument.units) == (pull.kind, pull.units)
        if same_kind and _has_only_moved(series, pull, merged, old.meaning == origin.meaning):
            return Treatment.SAME_SERIES, merged
        return Treatment.ANOTHER_SERIES, replaced()
    contradicts = (
        merged.differing > max(merged.agreeing, FEWEST_DIFFERING - 1) or instrument.units != pull.units
    )
    if (inputs.request and contradicts) or _is_to_be_rebuilt(inputs, instrument, rows):
        return Treatment.SAME_SERIES, replaced()
    if contradicts:
        count = merged.differing + merged.agreeing
        raise HeldError(
            f"the source disagrees with {merged.differing} of the {count} stored returns in its period; {_ADVICE}"
        )
    if not inputs.request and not is_patch and len(later) > min(MOST_VANISHED, len(rows)):
        raise HeldError(
            f"the source ends on {rows.dates[-1]}, and has lost the {len(later)} stored days after that; {_ADVICE}"
        )
    return Treatment.SAME_SERIES, merged


def _misdated(stored: Observations, seen: Observations) -> int | None:
    """If the pull has the stored returns under other dates, the place of the first stored day that it speaks for."""
    ours, theirs = stored.returns.round(6), seen.returns.round(6)
    # Three returns in a row are not alike by chance.
    runs = set(zip(theirs.tolist(), theirs[1:].tolist(), theirs[2:].tolist(), strict=False))
    found = np.array(
        [run in runs and any(run) for run in zip(*(ours[lag:].tolist() for lag in range(3)), strict=False)]
    )
    if not found.any():
        return None
    start = min(max(int(found.argmax()) - 1, 0), int(np.searchsorted(stored.dates, seen.dates[0])))
    return (
        start
        if found[start:].mean() > _FEWEST_FOUND and len(seen) > _FEWEST_FOUND * len(found[start:])
        else None
    )


def _has_only_moved(series: Observations, pull: Pull, merged: Merge, same_meaning: bool) -> bool:
    """A new place must mostly agree with what is stored. A new column or the like must agree in full."""
    seen = pull.observations
    stored = series.between(day_at(seen.dates, 0))
    if merged.agreeing or merged.differing:
        return merged.differing < merged.agreeing if same_meaning else not merged.differing
    if len(stored):
        return bool(stored.dates[0] == seen.dates[0] and stored.values[0] == seen.values[0])
    # With no day in common, as with a file for each year, it must take up where the stored days end.
    recent = series.with_returns()[-250:]
    if not same_meaning or not len(recent) or seen.dates[0] - recent.dates[-1] > _LONGEST_GAP:
        return False
    return bool(abs(merged.add.returns[0]) <= _LARGEST_JOIN * np.abs(recent.returns).mean())


def _is_to_be_rebuilt(inputs: Inputs, instrument: Instrument, seen: Observations) -> bool:
    """Whether to drop the stored days that the source lacks. One that cannot fill a window never has that effect."""
    # Schema 0003 mixed two series without a word. What shows it is one pull that revised most days.
    was_mixed = instrument.origin is None and inputs.most_revised > len(seen) / 2
    if inputs.request != "rebuild" and not was_mixed:
        return False
    dates = seen.with_returns().dates
    return bool(
        len(dates)
        and window_starts(dates, np.array([len(dates)]), inputs.pulled.settings.model.window, dates[0])[1][0]
    )


def _joined(merged: Merge, pull: Pull, later: Observations) -> Merge:
    """If a patch corrects its last price, the return of the stored day after it changes too."""
    after, day = later[:1], pull.observations.dates[-1].item()
    if (
        pull.kind not in ("price", "level")
        or np.isnan(after.returns[0])
        or all(revision.date != day for revision in merged.revisions)
    ):
        return merged
    value, new = (
        float(after.values[0]),
        changes(np.append(pull.observations.values[-1], after.values), pull.kind)[1:],
    )
    if np.isnan(new[0]):
        return merged
    add = merged.add
    return replace(
        merged,
        remove=np.append(merged.remove, after.dates),
        add=Observations(
            np.append(add.dates, after.dates), np.append(add.values, value), np.append(add.returns, new)
        ),
        revisions=[
            *merged.revisions,
            Revision(after.dates[0].item(), value, value, float(after.returns[0]), float(new[0])),
        ],
    )
