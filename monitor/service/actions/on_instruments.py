"""Accept, rebuild or forget what is stored of an instrument."""

from collections.abc import Sequence
from dataclasses import replace

from monitor.alerts.phrases import listed
from monitor.errors import InputError
from monitor.records import (
    Doubt,
    Reported,
    TrailLine,
)
from monitor.service.actions.acting import Acting, must_be_monitored
from monitor.service.notify.retirement import retire
from monitor.store.audit import trail
from monitor.store.inputs import instruments
from monitor.store.record import restatements
from monitor.store.write import write


class OnInstruments(Acting):
    def accept(self, name: str) -> str:
        """Take a held source as it now is; or if it is not held, the doubted moves and reported figures as real."""
        with self._changing(name) as (session, changes):
            instrument = changes.instrument
            if instrument.held:
                changes.set(request=instrument.request or "accept")
                what, said = "the source as it now is", f"The source of {name} is accepted as it now is."
            elif instrument.doubted:
                changes.set(accepted=(*instrument.accepted, *instrument.doubted))
                what = f"the move of {listed([str(jump.date) for jump in instrument.doubted])}"
                said = f"On {name}, {what} is accepted as real."
            elif doubts := [
                doubt for report in (*instrument.reported, *instrument.pnls) for doubt in _dismissible(report)
            ]:
                changes.set(reported=_accepting(instrument.reported), pnls=_accepting(instrument.pnls))
                what = "the reported figures, though " + "; and ".join(
                    doubt.text.partition(";")[0] for doubt in doubts
                )
                said = f"On {name}, {what}, are accepted as right."
            else:
                raise InputError(
                    f'"{name}" is not held and has no doubted figure, so there is nothing to accept; '
                    "see `garch-monitor status`"
                )
            changes.trail.append(TrailLine(self.actor, "accept", what))
            write(session, [changes], self.actor.at)
        return said

    def rebuild(self, name: str) -> str:
        with self._changing(name) as (session, changes):
            if not changes.instrument.prices_only:
                must_be_monitored(changes)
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


def _dismissible(report: Reported) -> list[Doubt]:
    """What a heading raises is settled in the config."""
    return [doubt for doubt in report.open_doubts if doubt.kind != "heading"]


def _accepting(reports: Sequence[Reported]) -> tuple[Reported, ...]:
    return tuple(
        replace(report, accepted=(*report.accepted, *(doubt.key for doubt in _dismissible(report))))
        for report in reports
    )
