"""Approve a switch, and pin or unpin a VaR model."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from monitor.config.method import Method
from monitor.errors import InputError, suggest
from monitor.records import (
    Cause,
    Changes,
    Decision,
    TrailLine,
)
from monitor.service import switching
from monitor.service.actions.acting import Acting, must_be_monitored
from monitor.service.actions.decisions import decide_model
from monitor.service.limits.check import check_limits
from monitor.service.notify.tell import tell_the_present
from monitor.service.specification import method_of
from monitor.store.database import Session
from monitor.store.record import switches
from monitor.store.write import write

_VERBS = {"pin": "pinned", "unpin": "unpinned", "approve": "approved"}


class OnModels(Acting):
    def approve(self, name: str, model: str | None = None) -> str:
        """With ``model``, only if that is still the one proposed."""
        with self._deciding(name) as (session, changes, method):
            proposed = switching.proposal(changes.instrument, method)
            if proposed is None or model not in (None, proposed):
                raise InputError(
                    f'no such switch is waiting for approval on "{name}"; see `garch-monitor status`'
                )
            self._decide(session, changes, method, "approve", proposed)
        return f"{name} now uses {proposed}."

    def pin(self, name: str, model: str) -> str:
        with self._deciding(name) as (session, changes, method):
            if model not in method.var_models:
                raise InputError(
                    f'"{name}" has no VaR under "{model}"; {suggest("", method.var_models)}, or add it to var.compare'
                )
            changes.set(pinned=model)
            self._decide(session, changes, method, "pin", model)
        return f"{name} is pinned to {model}. Its alerts continue, but they do not switch the model."

    def unpin(self, name: str) -> str:
        with self._deciding(name) as (session, changes, method):
            if (pinned := changes.instrument.pinned) is None:
                raise InputError(f'"{name}" is not pinned')
            changes.set(pinned=None)
            self._decide(session, changes, method, "unpin", pinned)
        return f"{name} is no longer pinned."

    @contextmanager
    def _deciding(self, name: str) -> Iterator[tuple[Session, Changes, Method]]:
        self._needs_reason()
        with self._changing(name) as (session, changes):
            if changes.instrument.specification.judged_through is None:
                raise InputError(f'"{name}" has no result yet, and so no VaR model; run a cycle first')
            must_be_monitored(changes)
            yield session, changes, method_of(session, changes.instrument)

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
