"""Bring the register of an earlier version in line with what was served.

Schema 0003 had no register, and later ones rewrote it under each correction and each change of settings.
"""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime

import numpy as np

from monitor.records import (
    REPORTED,
    Breach,
    Cause,
    Changes,
    Instrument,
    Observations,
    Publication,
    as_dates,
    is_same_figure,
)
from monitor.service.analysis.watch import published_breach, published_watch
from monitor.service.served import served_parts
from monitor.store.database import Session
from monitor.store.inputs import instruments
from monitor.store.record import days, exceptions, publications
from monitor.store.write import write


def restore_register(session: Session, had_one: bool) -> None:
    """Work out the active VaR's exceptions from the publications, one instrument at a time to bound memory.

    If the database ``had_one``, that is needed only where the past has changed. The next cycle replays those
    instruments, which fills in today's view of each line.
    """
    for name in publications.with_a_changed_past(session) if had_one else instruments.names(session):
        for instrument in instruments.load(session, [name]).values():
            exceptions.replace_active(session, instrument.id, _lines(session, instrument))
            replayed = instrument.changed(specification=instrument.specification.to_replay(Cause.UPGRADE))
            write(session, [Changes(instrument, replayed)], datetime.now(UTC))


def _lines(session: Session, instrument: Instrument) -> list[Breach]:
    """Each exception of a VaR that was served. One that corrected data has undone is withdrawn.

    So is a stored line whose day had another VaR served, which the loss did not pass.
    """
    register = exceptions.since(session, {instrument.id: date.min})[instrument.id]
    stored = {line.date: line for line in register if not line.model.startswith(REPORTED)}
    served: dict[date, Breach] = {}
    covered: set[date] = set()
    for rows, returns, sign in served_parts(session, instrument):
        lines = _served_lines(session, rows, returns, sign)
        served |= {day: line for day, line in lines.items() if day not in covered}
        covered.update(published_watch(rows, returns, sign)[0].dates.tolist())
    lines = {day: line._replace(withdrawn=day in covered) for day, line in stored.items()} | served
    for day in served.keys() & stored.keys():
        line, kept = served[day], stored[day]
        if is_same_figure(line.var, kept.var) and is_same_figure(line.loss, kept.loss):
            lines[day] = kept._replace(restated_in=line.restated_in, withdrawn=line.withdrawn)
        else:
            lines[day] = line._replace(current_var=kept.var)
    return list(lines.values())


def _served_lines(
    session: Session, rows: Sequence[Publication], returns: Observations, sign: int
) -> dict[date, Breach]:
    """The days on which the loss passed the VaR of these publications, as it was first known or as it is now."""
    results = days.read(session, [(row.specification_id, row.as_of) for row in rows], ["last_return"])
    first_editions = {row.as_of: results[row.specification_id, row.as_of][0].fields for row in rows}
    flags = {day: " ".join(fields["flags"]) for day, fields in first_editions.items()}
    now = dict(zip(returns.dates.tolist(), returns.returns.tolist(), strict=True))
    then = now | {day: fields["last_return"] for day, fields in first_editions.items()}
    first, standing = (_exceptions(rows, by_day, sign, flags) for by_day in (then, now))
    return {day: line._replace(restated_in=True) for day, line in standing.items()} | {
        day: line._replace(
            current_loss=-sign * now[day] if day in now else None, withdrawn=day not in standing
        )
        for day, line in first.items()
    }


def _exceptions(
    rows: Sequence[Publication], returns: Mapping[date, float], sign: int, flags: Mapping[date, str]
) -> dict[date, Breach]:
    values = np.array([returns[day] for day in sorted(returns)])
    watch, forecasts = published_watch(rows, Observations(as_dates(sorted(returns)), values, values), sign)
    lines = (
        published_breach(watch, forecasts, place, flags) for place in watch.exceptions.nonzero()[0].tolist()
    )
    return {line.date: line for line in lines}
