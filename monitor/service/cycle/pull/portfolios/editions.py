"""Work out how a reading of holdings changes the stored snapshots."""

from collections.abc import Mapping
from datetime import date, timedelta

from monitor.feeds.holdings.sources import Reading
from monitor.records import Instrument, Snapshot, SnapshotEdition
from monitor.store.inputs.snapshots import Head

_MOST_WITHDRAWN = 5


def first_day_read(reading: Reading) -> date:
    """The first day that a reading speaks for. A source may well hold only its newest snapshots."""
    if reading.after:
        return reading.after + timedelta(days=1)
    return reading.snapshots[0].date if reading.snapshots else date.max


def editions_of(
    reading: Reading,
    heads: Mapping[date, Head],
    serial: int,
    stored: Instrument | None,
    last_day: date,
    is_new: bool,
) -> list[SnapshotEdition]:
    """An edition for each day that is new or has changed, and one that withdraws each day that is gone.

    ``heads`` are the stored days from `first_day_read` on. A source that lacks many of them has been thinned out,
    and not corrected, so those stay, unless the source ``is_new`` or is being read anew for a rebuild.
    """
    changed: dict[date, Snapshot | None] = {
        snapshot.date: snapshot
        for snapshot in reading.snapshots
        if snapshot.date not in heads or heads[snapshot.date].digest != snapshot.digest
    }
    read = {snapshot.date for snapshot in reading.snapshots}
    gone = [day for day, head in heads.items() if head.digest and day not in read and day <= last_day]
    is_a_correction = len(gone) <= _MOST_WITHDRAWN and len(gone) < len(read)
    if not reading.error and (is_a_correction or is_new):
        changed |= dict.fromkeys(gone)
    valued_through = (stored and stored.has_holdings and stored.last_date) or date.min
    return [
        SnapshotEdition(day, heads[day].edition + 1, serial, False, snapshot)
        if day in heads
        else SnapshotEdition(day, 0, serial, day <= valued_through, snapshot)
        for day, snapshot in sorted(changed.items())
    ]
