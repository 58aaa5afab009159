"""The far end of a webhook. It knows only what it was sent."""

from dataclasses import dataclass, field


@dataclass
class Receiver:
    url: str
    routing: dict = field(default_factory=dict)
    is_listed: bool = True
    is_down: bool = False
    events: dict = field(default_factory=dict)
    alerts: dict = field(default_factory=dict)
    """The instrument, rule and date of each alert that it has heard fire and not resolve, by id."""
    models: dict = field(default_factory=dict)
    proposals: dict = field(default_factory=dict)

    def answer(self, request):
        if self.is_down:
            return 503
        if (key := request.headers["webhook-id"]) not in self.events:
            self.events[key] = event = request.json
            self._take(event["type"], event["data"]["instrument"], event["data"])
        return 200

    def _take(self, kind, name, data):
        match kind:
            case "alert.firing":
                self.alerts[data["alert_id"]] = name, data["rule"], data["fired_on"]
            case "alert.resolved":
                self.alerts.pop(data["alert_id"], None)
            case "model.switched":
                self.models[name] = data["new_model"]
                self.proposals.pop(name, None)
            case "model.proposed":
                self.proposals[name] = data["new_model"]
            case "model.lapsed":
                self.proposals.pop(name, None)

    def follows(self, name, rule=None, severity="info"):
        """With no rule, whether it follows the instrument's model."""
        tags, rules = self.routing.get("tags"), self.routing.get("rules")
        order = ["info", "warning", "critical"].index
        if (tags and name[0] not in tags) or order(severity) < order(self.routing.get("severity", "info")):
            return False
        return not rules or (rule in rules if rule else rules != ["data"])
