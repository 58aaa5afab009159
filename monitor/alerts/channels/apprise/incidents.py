"""Make an incident service open or close the one incident that has our key."""

from importlib import import_module
from typing import Any

import requests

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
        _close_by_alias(service, key, "opsgenie" if "opsgenie" in schemas else "jira")


def _close_by_alias(service: Any, key: str, plugin: str) -> None:
    """Apprise closes only what the same object has opened. Otherwise it sends nothing, and reports success."""
    # Only the plugin in use is imported, so that other channels go on working when Apprise drops one.
    addresses = getattr(import_module(f"apprise.plugins.{plugin}"), f"{plugin.upper()}_API_LOOKUP")

    def send(body: str, **_: Any) -> bool:
        note = {"source": service.app_desc, "note": body, **({"user": service.user} if service.user else {})}
        address = f"{addresses[service.region_name]}/{key}/close"
        return bool(service._fetch(requests.post, address, note, {"identifierType": "alias"})[0])

    service.send = send
