"""Bring the register of an earlier version in line with what was served.

Schema 0003 had no register, and later ones rewrote it under each change of settings.
"""

from datetime import date

from monitor.records import REPORTED, Breach, Instrument, is_same_figure
from monitor.service.analysis.watch import published_breach, published_watch
from monitor.service.served import served_parts
from monitor.store.database import Session
from monitor.store.inputs import instruments
from monitor.store.record import days, exceptions, publications


def restore_register(session: Session, had_one: bool) -> None:
    """One instrument at a time, which bounds memory. ``had_one`` says whether the database had a register."""
    for name in publications.under_earlier_settings(session) if had_one else instruments.names(session):
        for instrument in instruments.load(session, [name]).values():
            exceptions.replace_active(session, instrument.id, _lines(session, instrument))


def _lines(session: Session, instrument: Instrument) -> list[Breach]:
    """Each exception of a VaR that was served. A stored line that was none stays, as withdrawn."""
    register = exceptions.since(session, {instrument.id: date.min})[instrument.id]
    stored = {line.date: line for line in register if not line.model.startswith(REPORTED)}
    served: dict[date, Breach] = {}
    covered: set[date] = set()
    for rows, returns, sign in served_parts(session, instrument):
        watch, forecasts = published_watch(rows, returns, sign)
        spans = [
            days.Span(key, date.min, date.max, watch.level, ())
            for key in {row.specification_id for row in forecasts}
        ]
        flags = {result.as_of: result.flags for results in days.briefs(session, spans) for result in results}
        for place in watch.exceptions.nonzero()[0].tolist():
            line = published_breach(watch, forecasts, place, flags)
            if line.date not in covered:
                served[line.date] = line
        covered.update(watch.dates.tolist())
    lines = {
        day: line._replace(withdrawn=day in covered and day not in served) for day, line in stored.items()
    }
    for day, line in served.items():
        if day not in stored:
            lines[day] = line
        elif not is_same_figure(line.var, stored[day].var):
            lines[day] = line._replace(current_loss=stored[day].loss, current_var=stored[day].var)
    return list(lines.values())
