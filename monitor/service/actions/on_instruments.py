"""Accept, rebuild or forget what is stored of an instrument."""

from collections.abc import Iterator
from contextlib import contextmanager
from operator import itemgetter

from monitor.errors import InputError
from monitor.records import (
    Changes,
    TrailLine,
)
from monitor.service.actions.acting import Acting, must_be_monitored
from monitor.service.analysis.acceptance import acceptable
from monitor.service.notify.audience import notice_restore
from monitor.service.notify.retirement import retire
from monitor.store.audit import trail
from monitor.store.database import Session
from monitor.store.inputs import instruments
from monitor.store.record import restatements
from monitor.store.write import write


class OnInstruments(Acting):
    def accept(self, name: str, shown: str | None = None) -> str:
        """Take a held source as it now is; or if it is not held, the doubted moves and reported figures as real.

        With ``shown``, only if that is still the digest of what there is to accept.
        """
        with self._changing(name) as (session, changes):
            self._must_be_first(session, ["accept"], [name], itemgetter("instrument"))
            if (found := acceptable(changes.instrument)) is None:
                raise InputError(
                    f'"{name}" is not held and has no doubted figure, so there is nothing to accept; '
                    "see `garch-monitor status`"
                )
            if shown not in (None, found.digest):
                raise InputError(
                    f'what is in doubt on "{name}" has changed since the page was shown; look again'
                )
            changes.set(**found.fields)
            changes.trail.append(TrailLine(self.actor, "accept", found.what))
            write(session, [changes], self.actor.at)
        return found.said

    def rebuild(self, name: str) -> str:
        with self._changing(name) as (session, changes):
            if not changes.instrument.prices_only:
                must_be_monitored(changes.instrument)
            changes.set(request="rebuild")
            changes.trail.append(TrailLine(self.actor, "rebuild", "all observations and results"))
            write(session, [changes], self.actor.at)
        return f"{name} is to be pulled and computed again. What was published is kept."

    def forget(self, name: str) -> str:
        with self._changing(name) as (session, changes):
            retire(session, self.config, self.actor.at, self.actor.at.date(), [name])
            restatements.add_whole(session, changes.instrument, self.actor.at)
            instruments.forget(session, changes.instrument.id)
            trail.add(session, self.actor, "forget", name, "all observations, results and alerts")
        return f"{name} is forgotten. If it is still in the config, the next cycle starts it afresh."

    @contextmanager
    def _changing(self, name: str) -> Iterator[tuple[Session, Changes]]:
        """One transaction on one instrument. Writing it raises its version, which is how a running cycle notices."""
        notice_restore(self.database, self.actor.at)
        with self._writing() as session:
            instrument = instruments.find(session, name)
            yield session, Changes(instrument, instrument)
