"""Acknowledge and silence alerts."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from monitor.alerts.phrases import counted, listed
from monitor.config.schedule import parse_duration
from monitor.errors import FieldError, InputError
from monitor.records import (
    WHOLE_BOOK,
    Row,
    Silence,
    TrailLine,
)
from monitor.service.actions.acting import Acting
from monitor.store.audit import trail
from monitor.store.inputs import instruments
from monitor.store.record import alerts


class OnAlerts(Acting):
    def acknowledge(self, *alert_ids: str) -> str:
        """Each is an id, or its first characters. One that someone has acknowledged stays under their name."""
        with self._writing() as session:
            self._must_be_first(session, ["ack"], alert_ids, lambda line: line["subject"].rpartition(" ")[2])
            found = alerts.find(session, alert_ids)
            if not (new := [alert for alert in found if not alert["acknowledged_by"]]):
                return f"Alert {found[0]['id']} was already acknowledged by {found[0]['acknowledged_by']}."
            alerts.acknowledge(session, [alert["id"] for alert in new], self.actor)
            trail.write(
                session,
                [
                    (
                        alert["instrument"],
                        TrailLine(self.actor, "ack", f"{alert['rule']} alert {alert['id']}"),
                    )
                    for alert in new
                ],
            )
        names = listed(sorted({alert["instrument"] for alert in new}))
        what = counted(len(new), "alert") if new[1:] else f"the {new[0]['rule']} alert"
        return f"Acknowledged {what} of {names}."

    def silence(self, name: str | None, rule: str | None, until: str) -> str:
        self._needs_reason()
        new = Silence(name, rule, self._moment(until))
        with self._writing() as session:
            self._must_be_first(
                session,
                ["silence"],
                [_scope(name, new.subject)],
                lambda line: _scope(line["instrument"], line["subject"]),
            )
            if name:
                instruments.find(session, name)
            trail.silence(session, new)
            trail.add(session, self.actor, "silence", name, new.subject)
        return f"Silenced {name or 'every instrument'}: {new.subject}."

    def unsilence(self, name: str | None, rule: str | None = None, silence_id: int | None = None) -> str:
        """End the silences on one instrument, or those on all. A ``rule`` or an id keeps it to some of them."""
        with self._writing() as session:
            there = [one for one in trail.active_silences(session, self.actor.at) if one.instrument == name]
            chosen = [one for one in there if rule in (None, one.rule) and silence_id in (None, one.id)]
            if not chosen:
                self._must_be_first(session, ["unsilence"], [name or WHOLE_BOOK], _instrument)
                if name:
                    instruments.find(session, name)
                which = f" of the {rule} rule" * bool(rule)
                raise InputError(f"there is no silence{which} on {name or 'all instruments'} to end")
            trail.end_silences(session, chosen, self.actor.at)
            subject = "; ".join(one.subject for one in chosen) if rule or silence_id else "all rules"
            trail.add(session, self.actor, "unsilence", name, subject)
        left = "; ".join(one.subject for one in there if one not in chosen)
        then = f"Still silenced: {left}." if left else "Alerts that still fire will now be sent."
        return f"Ended the silence on {name or 'all instruments'}. {then}"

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
            raise FieldError(
                f'until: "{text}" is not a time; give "3d", "2024-01-31" or "2024-01-31T09:00"'
            ) from None
        if end <= self.actor.at:
            raise FieldError(f'until: "{text}" is in the past; give a later time')
        return end


def _instrument(line: Row) -> str:
    return line["instrument"] or WHOLE_BOOK


def _scope(name: str | None, subject: str) -> str:
    """The instrument and the rule of a silence, without its end."""
    return f"{name or WHOLE_BOOK}\n{subject.partition(' until ')[0]}"
