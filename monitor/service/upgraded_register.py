"""Fill the register of exceptions of a database that was written before there was one."""

from datetime import date

from monitor.records import Changes
from monitor.service.analysis.watch import published_breach, published_watch
from monitor.service.specification import method_from_store
from monitor.store.database import Session
from monitor.store.inputs import instruments, observations, specifications
from monitor.store.record import days, exceptions, publications


def fill_register(session: Session) -> None:
    """One instrument at a time, which bounds memory. The first cycle adds today's view of each exception."""
    for name in instruments.names(session):
        for instrument in instruments.load(session, [name]).values():
            rows = publications.since(session, {instrument.id: date.min})[instrument.id]
            in_force = instrument.specification.id
            settings = specifications.settings(session, {in_force, *(row.specification_id for row in rows)})
            method = method_from_store(settings[in_force])
            rows = [row for row in rows if settings[row.specification_id].losses == settings[in_force].losses]
            returns = observations.between(session, instrument.id).with_returns()
            watch, forecasts = published_watch(rows, returns, method.sign)
            span = days.Span(in_force, date.min, date.max, method.backtest_level, method.var_models)
            flags = {result.as_of: result.flags for result in days.briefs(session, [span])[0]}
            found = [
                published_breach(watch, forecasts, place, flags)
                for place in watch.exceptions.nonzero()[0].tolist()
            ]
            exceptions.write(session, [Changes(instrument, instrument, new_exceptions=found)])
