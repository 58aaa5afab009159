"""Mail, chat and pagers, through Apprise."""

import re
from collections.abc import Sequence
from typing import Any

from pydantic import Field, SecretStr, ValidationInfo, field_validator

from monitor.alerts.digest import compose
from monitor.config.channels import Channel
from monitor.errors import SendError
from monitor.records import Event, EventType


class AppriseChannel(Channel):
    url: SecretStr
    digest_above: int = Field(default=3, ge=1)

    @property
    def is_pager(self) -> bool:
        """PagerDuty keeps an incident for each alert, so it gets each event, as a machine does."""
        return self.url.get_secret_value().lower().startswith("pagerduty:")

    @field_validator("url")
    @classmethod
    def _check_url(cls, secret: SecretStr, info: ValidationInfo) -> SecretStr:
        if (info.context or {}).get("sending"):
            import apprise

            service = apprise.Apprise.instantiate(secret.get_secret_value().strip())
            if service is None:
                raise ValueError(
                    'Apprise does not accept this URL; it should look like "mailtos://user:password@host?to=..."'
                )
            if service.optional:
                raise ValueError("optional=yes would hide failed deliveries; take it out")
        return SecretStr(secret.get_secret_value().strip())

    @property
    def is_for_people(self) -> bool:
        return not self.is_pager

    @property
    def caution(self) -> str | None:
        is_plain = self.url.get_secret_value().lower().startswith("mailto:")
        return "mailto:// may send without TLS; prefer mailtos://" if is_plain else None

    def send(self, events: Sequence[Event]) -> None:
        import apprise

        service: Any = apprise.Apprise.instantiate(self.url.get_secret_value())
        title, body = compose(events, service.body_maxlen)
        bad = any(event.type in (EventType.FIRING, EventType.PROPOSED, EventType.MARKET) for event in events)
        kind = "warning" if bad else "success" if events[0].type == EventType.RESOLVED else "info"
        if "mailto" not in service.schemas():
            # Several chat services notify whoever follows an @, or read a link out of brackets, whatever the format.
            title, body = (
                re.sub(r"@(?=\w)|\](?=\()|<(?=users/)", "\\g<0>\u200b", text) for text in (title, body)
            )
        if not self.is_pager:
            _notify(service, title, body, kind, self.timeout)
            return
        (event,) = events
        actions = {
            EventType.FIRING: ["trigger"],
            EventType.RESOLVED: ["resolve"],
            EventType.TEST: ["trigger", "resolve"],
        }
        for action in actions.get(EventType(event.type), []):
            service.action, service.dedup = action, f"garch-monitor-{event.data.get('alert_id', event.id)}"
            _notify(service, title, body, kind, self.timeout)


def _notify(service: Any, title: str, body: str, kind: str, timeout: float) -> None:
    import apprise

    sender = apprise.Apprise(service)
    # Without body_format, mail takes the text for HTML and Slack acts on <!channel>.
    with sender.notify(
        body, title, kind, body_format="text", interpret_escapes=False, timeout=timeout
    ) as result:
        if not result:
            # Its log can quote the URL, so only a status code is taken from it.
            codes = [
                code for entry in result.logs() for code in re.findall(r"error=(\d{3})\b", entry.message)
            ]
            outcome = (
                f"answered {codes[-1]}"
                if codes
                else f"did not accept the message ({result.status.name.lower()})"
            )
            raise SendError(f"{service.service_name} {outcome}; check the url and the service")
