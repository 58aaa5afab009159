"""Mail, chat and pagers, through Apprise."""

import html
import json
import re
from collections.abc import Collection, Sequence
from typing import Any, Self

from pydantic import Field, SecretStr, ValidationInfo, field_validator, model_validator

from monitor.alerts.briefing import as_html
from monitor.alerts.digest import compose, footer_of
from monitor.config.channels import Channel
from monitor.records import Event, EventType, Severity

_PAGERS = ("pagerduty:", "opsgenie:", "jira:", "splunk:", "victorops:", "https://alert.victorops.com/")
_CAUTIONS = {
    "mailto": "mailto:// may send without TLS; prefer mailtos://",
    "opsgenie": "the last day of Opsgenie's API is 2027-04-05; move to Jira Service Management, with jira://",
}
_SLACK_BYTES = 8000  # Slack cuts the text of an attachment here; Apprise states 35,000 characters
_TEAMS_BYTES = (
    20_000  # Teams takes about 28 KB with the card around the text; Apprise states 1,000 characters
)


class AppriseChannel(Channel):
    url: SecretStr
    digest_above: int = Field(default=3, ge=1)

    @property
    def is_pager(self) -> bool:
        """An incident service keeps an incident for each alert, and has no use for other events."""
        return self.url.get_secret_value().lower().startswith(_PAGERS)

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

    @model_validator(mode="after")
    def _check_events(self) -> Self:
        if self.is_pager and self.events != ("alerts",):
            raise ValueError("a pager takes only alerts; leave events out")
        return self

    @property
    def is_for_people(self) -> bool:
        return not self.is_pager

    @property
    def caution(self) -> str | None:
        return _CAUTIONS.get(self.url.get_secret_value().lower().partition(":")[0])

    def wants(self, instrument: str, tags: Collection[str], rule: str | None, severity: Severity) -> bool:
        return (rule is not None or not self.is_pager) and super().wants(instrument, tags, rule, severity)

    def takes(self, event: Event) -> bool:
        return not self.is_pager or event.type in (EventType.FIRING, EventType.RESOLVED, EventType.TEST)

    def send(self, events: Sequence[Event]) -> None:
        self.send_to_the_rest(events, ())

    def send_to_the_rest(self, events: Sequence[Event], reached: Collection[str]) -> None:
        from monitor.alerts.channels.apprise import incidents, mail
        from monitor.alerts.channels.apprise.sending import Recipients, notify, service_for

        url = self.url.get_secret_value()
        service = service_for(url, self.timeout)
        title, body = _message(service, events)
        recipients, kind = Recipients(service, reached), _kind(events)
        if "mailto" in service.schemas():
            is_morning = events[0].type == EventType.MORNING
            mail.take_over(
                service,
                recipients,
                self.ca_file,
                (body, as_html(events[0].data, footer_of(events))) if is_morning else None,
            )
        if not self.is_pager:
            notify(recipients, title, body, kind, self.timeout, self.ca_file)
            return
        (event,) = events
        key = f"garch-monitor-{event.data.get('alert_id', event.id)}"
        # An event that was queued before an upgrade may have no severity.
        urgency = incidents.urgency(service, event.data.get("severity", "warning"))
        for opens in [True, False] if event.type == EventType.TEST else [event.type == EventType.FIRING]:
            service = service_for(url, self.timeout, **urgency)
            incidents.aim(service, key, opens=opens)
            notify(Recipients(service, ()), title, body, kind, self.timeout, self.ca_file)


def _kind(events: Sequence[Event]) -> str:
    if any(
        event.type in (EventType.FIRING, EventType.PROPOSED, EventType.MARKET, EventType.EXCEPTION)
        for event in events
    ):
        return "warning"
    return "success" if events[0].type == EventType.RESOLVED else "info"


def _message(service: Any, events: Sequence[Event]) -> tuple[str, str]:
    is_teams = "workflow" in service.schemas()

    def shown(text: str) -> str:
        """Several chat services notify whoever follows an @, or read a link out of brackets, whatever the format."""
        return (
            text
            if "mailto" in service.schemas()
            else re.sub(r"@(?=\w)|\](?=\()|<(?=users/|at>)", "\\g<0>\u200b", text)
        )

    def fits(title: str, body: str) -> bool:
        if is_teams:  # Apprise sends it as JSON, with a backslash before each sign of Markdown
            return (
                len(json.dumps(shown(title + body))) + 2 * len(re.findall(r"[!-/:-@\[-`{-~]", body))
                <= _TEAMS_BYTES
            )
        if "slack" in service.schemas():  # Apprise escapes <, > and &, which makes the text longer
            sent = html.escape(shown(body), quote=False)
            return len(sent) <= service.body_maxlen and len(sent.encode()) <= _SLACK_BYTES
        return bool(
            len(shown(body if service.title_maxlen > 0 else f"{title}\r\n{body}")) <= service.body_maxlen
        )

    title, body = compose(events, fits)
    if is_teams:
        service.body_maxlen = _TEAMS_BYTES
    return shown(title), shown(body)
