"""Approve a switch, and pin or unpin a VaR model."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from operator import itemgetter
from typing import Literal

from monitor.alerts.phrases import listed
from monitor.config.method import Method
from monitor.errors import InputError, suggest
from monitor.records import (
    Cause,
    Changes,
    Decision,
    Instrument,
    TrailLine,
)
from monitor.service import switching
from monitor.service.actions.acting import Acting, must_be_monitored
from monitor.service.actions.decisions import decide_model
from monitor.service.limits.check import check_limits
from monitor.service.notify.audience import notice_restore
from monitor.service.notify.tell import tell_the_present
from monitor.service.specification import method_of
from monitor.store.audit import trail
from monitor.store.database import Session
from monitor.store.inputs import instruments
from monitor.store.record import switches
from monitor.store.write import write

_VERBS = {"pin": "pinned", "unpin": "unpinned", "approve": "approved"}


class OnModels(Acting):
    def approve(self, *names: str, model: str | None = None) -> str:
        """With ``model``, only if that is still the one proposed. All of the switches are made, or none."""
        with self._deciding(names) as session:
            for name in names:
                changes, method = _decidable(session, name)
                proposed = switching.proposal(changes.instrument, method)
                if proposed is None or model not in (None, proposed):
                    raise InputError(
                        f'no such switch is waiting for approval on "{name}"; see `garch-monitor status`'
                    )
                if self._needs_another_than(_proposer(session, changes.instrument)):
                    raise InputError(
                        f'your unpinning of "{name}" proposed this switch, and four_eyes is on; '
                        "another approver must approve it"
                    )
                self._decide(session, changes, method, "approve", proposed)
        return f"{listed(names)} now {'use' if names[1:] else 'uses'} {proposed}."

    def pin(self, name: str, model: str) -> str:
        with self._deciding([name]) as session:
            changes, method = _decidable(session, name)
            if model not in method.var_models:
                raise InputError(
                    f'"{name}" has no VaR under "{model}"; {suggest("", method.var_models)}, or add it to var.compare'
                )
            changes.set(pinned=model)
            self._decide(session, changes, method, "pin", model)
        return f"{name} is pinned to {model}. Its alerts continue, but they do not switch the model."

    def unpin(self, name: str) -> str:
        with self._deciding([name]) as session:
            changes, method = _decidable(session, name)
            if (pinned := changes.instrument.pinned) is None:
                raise InputError(f'"{name}" is not pinned')
            changes.set(pinned=None)
            self._decide(session, changes, method, "unpin", pinned)
        return f"{name} is no longer pinned."

    @contextmanager
    def _deciding(self, names: Sequence[str]) -> Iterator[Session]:
        self._needs_reason()
        notice_restore(self.database, self.actor.at)
        with self._writing() as session:
            self._must_be_first(session, list(_VERBS), names, itemgetter("instrument"))
            yield session

    def _decide(
        self,
        session: Session,
        changes: Changes,
        method: Method,
        action: Literal["pin", "unpin", "approve"],
        model: str,
    ) -> None:
        """Store a decision on the model, and tell the channels."""
        instrument, now = changes.instrument, self.actor.at
        specification = instrument.specification
        day = (
            specification.pending is Cause.SETTINGS and instrument.last_date
        ) or specification.judged_through
        assert day is not None
        switch = decide_model(
            session, changes, method, Decision(day, action, model, self._because(_VERBS[action]))
        )
        changes.trail.append(
            TrailLine(self.actor, action, f"switch to {model}" if action == "approve" else model)
        )
        if not instrument.is_being_replayed:
            if switch:  # the line of the decision says it
                changes.set(announced=changes.instrument.announced | {"var_model": switch.new_model})
            last_switch = switches.last(session, [specification.id]).get(specification.id)
            switching.log_model(changes, method, now, switch, last_switch)
        (written,) = write(session, [changes], now)
        if not instrument.resync:  # after a restore, the channels know of later days than this database
            tell_the_present(session, self.config, now, [written.instrument], switch=switch)
        if instrument.limits:
            check_limits(session, self.config, [written.instrument], now, None, notify=True)

    def _because(self, verb: str) -> str:
        return f"{verb} by {self.actor.who}: {' '.join((self.actor.reason or '').split())}"


def _decidable(session: Session, name: str) -> tuple[Changes, Method]:
    """An instrument whose model a person may choose, ready to be changed."""
    instrument = instruments.find(session, name)
    if instrument.specification.judged_through is None:
        raise InputError(f'"{name}" has no result yet, and so no VaR model; run a cycle first')
    must_be_monitored(instrument)
    return Changes(instrument, instrument), method_of(session, instrument)


def _proposer(session: Session, instrument: Instrument) -> str | None:
    """The person whose unpinning brought up the switch that waits. None if the rules did so by themselves."""
    if not instrument.decisions or instrument.decisions[-1].action != "unpin":
        return None
    unpinned, proposed = (trail.last_of(session, instrument.name, [kind]) for kind in ("unpin", "propose"))
    return unpinned["who"] if unpinned and proposed and unpinned["at"] == proposed["at"] else None
