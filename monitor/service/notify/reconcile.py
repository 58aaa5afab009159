"""Tell each channel the difference between what it has heard and what is now so.

This serves a first run, a correction, new settings, a new channel, a restore and a dead letter alike.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from monitor.alerts import messages
from monitor.alerts.phrases import watched_var
from monitor.alerts.severity import severity_now
from monitor.config.channels import Channel
from monitor.config.method import Method
from monitor.records import MODEL, PROPOSAL, Alert, EventType, Row, Severity, StoredResult
from monitor.registry import DATA_RULE
from monitor.service.notify import switching
from monitor.service.notify.audience import DECISION, RESTORED, SWITCH, Audience
from monitor.service.notify.standing import Standing
from monitor.service.notify.update import InstrumentUpdate, resolution
from monitor.store import alerts

RETIRED = "the instrument is no longer monitored"
DATA_IN_ORDER = "the data is in order again"


def reconcile(
    update: InstrumentUpdate,
    method: Method,
    again: Collection[str] = (),
    standing: Standing | None = None,
) -> None:
    """The channels named in ``again`` are told the present even if they have heard it."""
    instrument, channels = update.instrument, update.audience.config.channels
    if instrument.is_being_replayed:
        return
    standing = standing or Standing(update.session, [instrument])
    moved = {own.name for own in channels if update.audience.has_moved(instrument.name, own)}
    again = {own.name for own in channels} if instrument.resync == "all" else {*again, *moved}
    present = _Present(update, method, standing, standing.firing[instrument.id], again)
    present.tell_ended()
    present.tell_firing()
    if instrument.specification.state:
        present.tell_model(instrument.specification.state.var_model)
    present.tell_proposal(present.models[1])
    update.change(resync=None)


@dataclass
class _Present:
    update: InstrumentUpdate
    method: Method
    standing: Standing
    firing: Sequence[alerts.Firing]
    again: Collection[str]

    @property
    def latest(self) -> StoredResult | None:
        return self.standing.latest.get(self.update.instrument.name)

    @cached_property
    def models(self) -> tuple[str, str]:
        """The active model as most channels last heard it, and as it is."""
        state, null = self.update.instrument.specification.state, self.method.model.null
        heard = [self.update.view(own).var_model or null for own in self.update.following(None, SWITCH)]
        return max(heard, key=heard.count, default=null), state.var_model if state else null

    def figures(self, old: str, new: str) -> Row:
        instrument = self.update.instrument
        if self.latest is None:
            return {"as_of": str(self.update.now.date())}
        return messages.with_models(
            messages.figures(self.latest, self.method, instrument.position, instrument.units), old, new
        )

    def _must_repeat(self, channel: Channel, subject: str) -> bool:
        return channel.name in self.again or not self.update.view(channel).is_sure_of(subject)

    @cached_property
    def _severities(self) -> dict[str, Severity]:
        specification = self.update.instrument.specification
        return {own.id: severity_now(own.rule, own.replayed, specification) for own in self.firing}

    def tell_ended(self) -> None:
        """A channel also lets go of an alert that is still firing, once that falls outside its filters."""
        update, severities = self.update, self._severities
        wanted = {own.id: update.following(own.rule, severities[own.id]) for own in self.firing}
        for key, (told, channels) in _heard_alerts(update.audience, update.instrument.name).items():
            if not (ended := [own for own in channels if own not in wanted.get(key, ())]):
                continue
            alert = alerts.get(update.session, key) or replace(told, end_reason=RESTORED)
            data = {"as_of": str(alert.resolved_on or update.now.date())}
            data = data if alert.rule == DATA_RULE or alert.is_of_reported else self.figures(*self.models)
            if key not in wanted:
                update.resolved(alert, {**data, "reason": self._why_ended(alert)}, ended)
                continue
            calmed = [own for own in ended if not own.hears(severities[key])]
            reason = f"it is still firing, but {self.models[1]} covers it"
            update.resolved(alert, {**data, "reason": reason, "still_firing": True}, calmed)
            rerouted = [own for own in ended if own not in calmed]
            update.resolved(alert, {**data, "reason": "this channel no longer follows it"}, rerouted)

    def _why_ended(self, alert: Alert) -> str:
        if alert.end_reason or alert.superseded:
            return alert.end_reason or switching.NEW_SETTINGS
        rule = self.method.result_rules.get(alert.rule)
        return rule.resolving_reason(watched_var(alert.details, self.method)) if rule else DATA_IN_ORDER

    def tell_firing(self) -> None:
        update = self.update
        for key, rule, *_ in self.firing:
            channels = [
                own
                for own in update.following(rule, self._severities[key])
                if own.name in self.again or not update.view(own).knows(key)
            ]
            if channels and (alert := self.standing.firing_by_id.get(key)):
                more: Row = {}
                if self.latest and rule != DATA_RULE and not alert.is_of_reported:
                    now = self.figures(*self.models)
                    more = messages.with_models(alert.details, *self.models)
                    is_current = all(now[name] == alert.details[name] for name in ("as_of", "var"))
                    more |= {} if is_current else {"latest": now}
                update.firing(alert, more, self._severities[key], channels)

    def tell_model(self, model: str) -> None:
        """A channel that has heard of no model takes it to be the null's, so a calm instrument is not announced."""
        update, instrument = self.update, self.update.instrument
        first = instrument.announced.get("first_model", self.method.model.null)
        assumed = first if first != model else self.method.model.null
        by_old: dict[str, list[Channel]] = defaultdict(list)
        for channel in update.following(None, SWITCH):
            view = update.view(channel)
            if (old := view.var_model or assumed) != model or self._must_repeat(channel, MODEL):
                by_old[old].append(channel)
        for old, channels in by_old.items():
            switch = switching.last_switch(update, self.standing, old, model)
            switch = replace(switch, rule=None, reason=RESTORED) if instrument.resync else switch
            if any(own.covers(instrument.name, switch.rule) for own in update.audience.silences):
                channels = [
                    own for own in channels if not own.is_for_people
                ]  # they hear it when the silence ends
            update.switched(switch, self.figures(old, model), channels)

    def tell_proposal(self, model: str) -> None:
        update, instrument = self.update, self.update.instrument
        proposed, following = switching.proposal(instrument, self.method), update.following(None, DECISION)
        for channel in update.audience.config.channels:
            heard = update.view(channel).proposed
            if heard and heard != (proposed if channel in following else None):
                reason = (
                    switching.why_lapsed(instrument)
                    if channel in following
                    else "this channel no longer follows it"
                )
                data = {**self.figures(model, model), "rule": None, "model": heard, "reason": reason}
                update.send(EventType.LAPSED, f"the proposal of {heard} has lapsed", data, [channel])
        if proposed and (
            channels := [
                own for own in following if self._must_repeat(own, PROPOSAL) or not update.view(own).proposed
            ]
        ):
            headline = f"a switch from {model} to {proposed} waits for `garch-monitor model approve`"
            data = {
                **self.figures(model, proposed),
                "rule": None,
                "reason": switching.why_proposed(instrument, self.method),
            }
            update.send(EventType.PROPOSED, headline, data, channels)


def close_all(audience: Audience, name: str, tags: Sequence[str], today: date) -> None:
    """End all that the channels hold open of an instrument that is retired, or not stored at all."""
    ending = {"as_of": str(today), "reason": RETIRED}
    for key, (told, channels) in _heard_alerts(audience, name).items():
        audience.send(
            name,
            tags,
            EventType.RESOLVED,
            *resolution(alerts.get(audience.session, key) or told, ending),
            channels,
        )
    for channel in audience.config.channels:
        if model := audience.view(name, channel).proposed:
            data = {**ending, "rule": None, "model": model}
            audience.send(
                name, tags, EventType.LAPSED, f"the proposal of {model} has lapsed", data, [channel]
            )


def _heard_alerts(audience: Audience, name: str) -> dict[str, tuple[Alert, list[Channel]]]:
    """Each alert that some channels hold to be firing, as far as they know it."""
    found: dict[str, tuple[Alert, list[Channel]]] = {}
    for channel in audience.config.channels:
        for key, (rule, day) in audience.view(name, channel).alerts.items():
            if key not in found:
                found[key] = (
                    Alert(key, rule, date.fromisoformat(day) if day else audience.now.date(), False, {}),
                    [],
                )
            found[key][1].append(channel)
    return found
