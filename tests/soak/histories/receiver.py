"""The far end of a channel. It knows only what it was sent."""

import re
from dataclasses import dataclass, field


@dataclass
class Receiver:
    address: str
    """Its URL, less the scheme."""
    routing: dict = field(default_factory=dict)
    is_listed: bool = True
    is_down: bool = False
    knows_of_a_restore: bool = False
    messages: list = field(default_factory=list)
    alerts: dict = field(default_factory=dict)
    """The instrument, rule and date of each alert that it has heard fire and not resolve, by `key_of`."""
    models: dict = field(default_factory=dict)
    proposals: dict = field(default_factory=dict)

    def answer(self, request):
        if self.is_down:
            return 503
        self.take(request)
        return 200

    def follows(self, status, rule=None, severity="info"):
        """With no rule, whether it follows the model of the instrument that has this row of `status`."""
        tags, rules = self.routing.get("tags"), self.routing.get("rules")
        order = ["info", "warning", "critical"].index
        if tags and not {*tags} & {*status["tags"]}:
            return False
        if order(severity) < order(self.routing.get("severity", "info")):
            return False
        return not rules or (rule in rules if rule else rules != ["data"])

    def _switch(self, name, model):
        self.models[name] = model
        self.proposals.pop(name, None)


@dataclass
class Program(Receiver):
    """It gets a webhook's events, and drops repeats by their id."""

    event_ids: set = field(default_factory=set)

    @property
    def keys(self):
        return {"type": "webhook", "url": f"http://{self.address}"}

    def key_of(self, alert):
        return alert["id"]

    def take(self, request):
        if request.headers["webhook-id"] in self.event_ids:
            return
        self.event_ids.add(request.headers["webhook-id"])
        self.messages.append(event := request.json)
        data = event["data"]
        name = data["instrument"]
        match event["type"]:
            case "alert.firing":
                self.alerts[data["alert_id"]] = name, data["rule"], data["fired_on"]
            case "alert.resolved":
                self.alerts.pop(data["alert_id"], None)
            case "model.switched":
                self._switch(name, data["new_model"])
            case "model.proposed":
                self.proposals[name] = data["new_model"]
            case "model.lapsed":
                self.proposals.pop(name, None)


class Person(Receiver):
    """She gets messages and digests through Apprise, and reads their sentences from top to bottom."""

    @property
    def keys(self):
        return {"type": "apprise", "url": f"json://{self.address}", "digest_above": 1}

    def key_of(self, alert):
        if limit := alert["details"].get("limit"):
            return alert["instrument"], f'{alert["rule"]} "{limit}"'
        is_reported = (alert["model"] or "").startswith("reported:")
        return alert["instrument"], alert["rule"] + f" of {alert['model']}" * is_reported

    def take(self, request):
        self.messages.append(text := request.json["message"])
        for line in text.splitlines():
            name, _, news = line.partition(": ")
            if said := re.match(
                r'((\w+)(?: of \S+| "\w+")?) (?:fired on|has been firing since) ([\d-]+)', news
            ):
                self.alerts[name, said[1]] = name, said[2], said[3]
            elif said := re.match(
                r'(\w+(?: of \S+| "\w+")?) (resolved|withdrawn|no longer calls for action) on', news
            ):
                self._close(name, said[1])
            elif said := re.match(r"(?:VaR model switched from \w+ to|the VaR model is) (\w+)", news):
                self._switch(name, said[1])
            elif said := re.match(r"a switch from \w+ to (\w+) waits", news):
                self.proposals[name] = said[1]
            elif re.match(r"the proposal of \w+ has lapsed", news):
                self.proposals.pop(name, None)

    def _close(self, name, subject):
        """Of an alert that a restore has lost, the monitor knows the rule, but not which VaR or limit that watched."""
        if not self.alerts.pop((name, subject), None) and self.knows_of_a_restore:
            self.alerts.pop((name, f"{subject} of reported:house"), None)
            self.alerts.pop((name, f'{subject} "board"'), None)
