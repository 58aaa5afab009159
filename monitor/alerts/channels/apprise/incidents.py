"""Make an incident service open or close the one incident that has our key."""

from typing import Any

import requests
from apprise.plugins.jira import JIRA_API_LOOKUP
from apprise.plugins.opsgenie import OPSGENIE_API_LOOKUP

from monitor.records import Severity


def urgency(service: Any, severity: Severity) -> dict[str, str]:
    """The plugin's options that tell the service how severe an alert is."""
    schemas = service.schemas()
    if "pagerduty" in schemas:  # it has our three words
        return {"severity": severity}
    if severity == "critical" and not schemas.isdisjoint({"jira", "opsgenie"}):
        return {"priority": "P1"}
    return {}


def aim(service: Any, key: str, *, opens: bool) -> None:
    schemas = service.schemas()
    if "pagerduty" in schemas:
        service.action, service.dedup = "trigger" if opens else "resolve", key
    elif "splunk" in schemas:  # a WARNING opens an incident only if the account is set up for it
        service.action, service.entity_id = "critical" if opens else "recovery", key
    elif opens:
        # One request names all responders, since a second one with the same alias would be taken for a repeat.
        service.action, service.alias, service.batch_size = "new", key, service.default_batch_size
    else:
        _close_by_alias(service, key, OPSGENIE_API_LOOKUP if "opsgenie" in schemas else JIRA_API_LOOKUP)


def _close_by_alias(service: Any, key: str, addresses: dict[Any, str]) -> None:
    """Apprise closes only what the same object has opened. Otherwise it sends nothing, and reports success."""

    def send(body: str, **_: Any) -> bool:
        note = {"source": service.app_desc, "note": body, **({"user": service.user} if service.user else {})}
        address = f"{addresses[service.region_name]}/{key}/close"
        return bool(service._fetch(requests.post, address, note, {"identifierType": "alias"})[0])

    service.send = send
