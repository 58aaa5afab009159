"""Acknowledge and silence alerts."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from monitor.config.schedule import parse_duration
from monitor.errors import InputError
from monitor.records import (
    Silence,
)
from monitor.service.actions.acting import Acting
from monitor.store.audit import trail
from monitor.store.inputs import instruments
from monitor.store.record import alerts


class OnAlerts(Acting):
    def acknowledge(self, alert_id: str) -> str:
        with self.database.writing() as session:
            found = alerts.find(session, alert_id)
            if found["acknowledged_by"]:
                return f"Alert {found['id']} was already acknowledged by {found['acknowledged_by']}."
            alerts.acknowledge(session, found["id"], self.actor)
            trail.add(session, self.actor, "ack", found["instrument"], f"{found['rule']} alert {found['id']}")
        return f"Acknowledged the {found['rule']} alert of {found['instrument']}."

    def silence(self, name: str | None, rule: str | None, until: str) -> str:
        self._needs_reason()
        end = self._moment(until)
        what = f"{f'the {rule} rule' if rule else 'all rules'} until {end:%Y-%m-%d %H:%M} UTC"
        with self.database.writing() as session:
            trail.silence(session, Silence(name and instruments.find(session, name).name, rule, end))
            trail.add(session, self.actor, "silence", name, what)
        return f"Silenced {name or 'every instrument'}: {what}."

    def unsilence(self, name: str | None) -> str:
        with self.database.writing() as session:
            if not trail.end_silences(session, name and instruments.find(session, name).name, self.actor.at):
                raise InputError(f"there is no silence on {name or 'all instruments'} to end")
            trail.add(session, self.actor, "unsilence", name, "all rules")
        return f"Ended the silence on {name or 'all instruments'}. Alerts that still fire will now be sent."

    def _moment(self, text: str) -> datetime:
        """A length of time, a time in the schedule's zone unless it has its own, or the end of a day."""
        zone = ZoneInfo(self.config.schedule.timezone)
        try:
            if text[-1:] in ("s", "m", "h", "d"):
                end = self.actor.at + parse_duration(text)
            elif len(text) <= 10:
                end = datetime.combine(date.fromisoformat(text) + timedelta(days=1), time(), zone)
            else:
                end = datetime.fromisoformat(text)
            end = end.replace(tzinfo=end.tzinfo or zone).astimezone(UTC)
        except (ValueError, OverflowError):
            raise InputError(
                f'until: "{text}" is not a time; give "3d", "2024-01-31" or "2024-01-31T09:00"'
            ) from None
        if end <= self.actor.at:
            raise InputError(f'until: "{text}" is in the past; give a later time')
        return end
