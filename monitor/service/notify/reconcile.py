"""Tell each channel the difference between what it has heard of an instrument and what is now so.

This serves a first run, a correction, new settings, a new channel, a restore and a dead letter alike.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from monitor.alerts import messages
from monitor.alerts.phrases import watched_var
from monitor.alerts.severity import severity_now
from monitor.config.channels import Channel
from monitor.config.method import Method
from monitor.records import MODEL, PROPOSAL, Alert, DayResult, EventType, Instrument, Row, Severity, Switch
from monitor.service import switching
from monitor.service.notify.audience import DECISION, RESTORED, SWITCH, Audience
from monitor.service.notify.events import Speaker, subject
from monitor.service.notify.notices import Present

DATA_IN_ORDER = "the data is in order again"
_UNFOLLOWED = "this channel no longer follows it"


def is_known_to_all(audience: Audience, present: Present, method: Method) -> bool:
    """Whether every channel is sure of just what is so. On most days that is true of nearly the whole book."""
    instrument = present.instrument
    if present.again or instrument.resync:
        return False
    name, tags, state = instrument.name, instrument.tags, instrument.specification.state
    severities = _severities(present)
    proposed = switching.proposal(instrument, method)
    for channel in audience.config.channels:
        view = audience.view(name, channel)
        wanted = {
            alert.id
            for alert in present.firing
            if channel.wants(name, tags, alert.rule, severities[alert.id])
        }
        if view.doubts or view.alerts.keys() != wanted or view.proposed != proposed:
            return False
        if proposed and not channel.wants(name, tags, None, DECISION):
            return False
        is_behind = state and (view.var_model or _assumed_model(instrument, method)) != state.var_model
        if audience.has_moved(name, channel) or (is_behind and channel.wants(name, tags, None, SWITCH)):
            return False
    return True


def _severities(present: Present) -> dict[str, Severity]:
    specification = present.instrument.specification
    return {alert.id: severity_now(alert.rule, alert.replayed, specification) for alert in present.firing}


def _assumed_model(instrument: Instrument, method: Method) -> str:
    """What a channel that has heard of no model takes to be active. So a calm instrument is not announced."""
    state, null = instrument.specification.state, method.model.null
    first: str = instrument.announced.get("first_model", null)
    return null if state and first == state.var_model else first


class Reconciliation:
    """The differences on one instrument. `tell` addresses them: endings, firing alerts, the model, the proposal."""

    def __init__(
        self,
        speaker: Speaker,
        present: Present,
        method: Method,
        result: DayResult | None,
        alerts: Mapping[str, Alert],
        last_switch: Switch | None,
    ) -> None:
        """``result`` is the latest, and ``alerts`` has in full those that fire or that a channel holds to."""
        self.speaker = speaker
        self.present = present
        self.instrument = present.instrument
        self.method = method
        self.result = result
        self.alerts = alerts
        self.last_switch = last_switch
        self.severities = _severities(present)
        self.again = self._to_be_told_again()
        self.ended: dict[str, list[Alert]] = defaultdict(list)
        """The alerts whose end each channel is now told, by its name."""
        state, null = self.instrument.specification.state, method.model.null
        heard = [speaker.view(channel).var_model or null for channel in speaker.following(None, SWITCH)]
        self.model = state.var_model if state else null
        self.heard_model = max(heard, key=heard.count, default=null)

    def tell(self) -> None:
        self._tell_ended()
        self._tell_firing()
        if self.instrument.specification.state:
            self._tell_model()
        self._tell_proposal()

    def _to_be_told_again(self) -> set[str]:
        audience, name = self.speaker.audience, self.instrument.name
        again = {*self.present.again}
        for channel in self.speaker.channels:
            is_new = audience.has_moved(name, channel) and audience.note_move(name, channel)
            if is_new or self.instrument.resync == "all":
                again.add(channel.name)
        return again

    def _figures(self, old: str, new: str) -> Row:
        if self.result is None:
            return {"as_of": str(self.speaker.audience.now.date())}
        figures = messages.figures(self.result, self.method, self.instrument)
        return messages.with_models(figures, old, new)

    def _must_repeat(self, channel: Channel, topic: str) -> bool:
        return channel.name in self.again or not self.speaker.view(channel).is_sure_of(topic)

    def _tell_ended(self) -> None:
        """A channel also lets go of an alert that is still firing, once that falls outside its filters."""
        speaker = self.speaker
        wanted = {
            alert.id: speaker.following(alert.rule, self.severities[alert.id])
            for alert in self.present.firing
        }
        for key, (as_told, channels) in speaker.heard_alerts().items():
            if not (ended := [channel for channel in channels if channel not in wanted.get(key, ())]):
                continue
            alert = self.alerts.get(key) or replace(as_told, end_reason=RESTORED)
            for channel in ended:
                self.ended[channel.name].append(alert)
            if not alert.is_on_results:
                data = {"as_of": str(alert.resolved_on or speaker.audience.now.date())}
            else:
                data = self._figures(self.heard_model, self.model)
            if key not in wanted:
                speaker.resolved(alert, {**data, "reason": self._why_ended(alert)}, ended)
                continue
            calmed = [channel for channel in ended if not channel.hears(self.severities[key])]
            reason = f"it is still firing, but the fallback {self.model} is in use"
            speaker.resolved(alert, {**data, "reason": reason, "still_firing": True}, calmed)
            rerouted = [channel for channel in ended if channel not in calmed]
            speaker.resolved(alert, {**data, "reason": _UNFOLLOWED}, rerouted)

    def _why_ended(self, alert: Alert) -> str:
        if alert.end_reason or alert.superseded:
            return alert.end_reason or switching.NEW_SETTINGS
        rule = self.method.result_rules.get(alert.rule)
        return rule.resolving_reason(watched_var(alert.details, self.method)) if rule else DATA_IN_ORDER

    def _tell_firing(self) -> None:
        for key, severity in self.severities.items():
            alert = self.alerts[key]
            channels = [
                channel
                for channel in self.speaker.following(alert.rule, severity)
                if channel.name in self.again
                or not self.speaker.view(channel).knows(key)
                or self._would_seem_ended(alert, channel)
            ]
            if channels:
                self.speaker.firing(alert, self._since_it_fired(alert), severity, channels)

    def _would_seem_ended(self, alert: Alert, channel: Channel) -> bool:
        """Whether people are told only now that an earlier alert of this rule has ended. They do not go by ids."""
        return channel.is_for_people and any(
            # Of an alert that a restore has lost, only the rule is known.
            subject(earlier) == subject(alert)
            or (earlier.id not in self.alerts and earlier.rule == alert.rule)
            for earlier in self.ended[channel.name]
        )

    def _since_it_fired(self, alert: Alert) -> Row:
        """What an alert that is told late gains: the present models, and the latest figures if they are others."""
        if self.result is None or not alert.is_on_results:
            return {}
        latest = self._figures(self.heard_model, self.model)
        more = messages.with_models(alert.details, self.heard_model, self.model)
        is_current = all(latest[name] == alert.details[name] for name in ("as_of", "var"))
        return more if is_current else more | {"latest": latest}

    def _tell_model(self) -> None:
        speaker, instrument = self.speaker, self.instrument
        by_old: dict[str, list[Channel]] = defaultdict(list)
        for channel in speaker.following(None, SWITCH):
            old = speaker.view(channel).var_model or _assumed_model(instrument, self.method)
            if old != self.model or self._must_repeat(channel, MODEL):
                by_old[old].append(channel)
        for old, channels in by_old.items():
            switch = switching.switch_to_tell(instrument, old, self.present.switch, self.last_switch)
            if instrument.resync:
                switch = replace(switch, rule=None, reason=RESTORED)
            # People hear it when the silence ends.
            is_silenced = any(
                silence.covers(instrument.name, switch.rule) for silence in speaker.audience.silences
            )
            told = [channel for channel in channels if not (is_silenced and channel.is_for_people)]
            speaker.switched(switch, self._figures(old, self.model), told)

    def _tell_proposal(self) -> None:
        speaker, instrument, model = self.speaker, self.instrument, self.model
        proposed = switching.proposal(instrument, self.method)
        following = speaker.following(None, DECISION)
        for channel in speaker.channels:
            heard = speaker.view(channel).proposed
            if heard and heard != (proposed if channel in following else None):
                reason = switching.why_lapsed(instrument) if channel in following else _UNFOLLOWED
                data = {**self._figures(model, model), "reason": reason}
                speaker.lapsed(f"the proposal of {heard} has lapsed", heard, data, [channel])
        lacking = [
            channel
            for channel in following
            if self._must_repeat(channel, PROPOSAL) or not speaker.view(channel).proposed
        ]
        if proposed and lacking:
            headline = f"a switch from {model} to {proposed} waits for `garch-monitor model approve`"
            reason = switching.why_proposed(instrument, self.method)
            data = {**self._figures(model, proposed), "rule": None, "reason": reason}
            speaker.send(EventType.PROPOSED, headline, data, lacking)
