"""What people can do. Each action and its line in the trail commit together."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from monitor.config.method import Method
from monitor.config.schedule import parse_duration
from monitor.config.settings import Config
from monitor.errors import InputError, NotFoundError, SendError, suggest
from monitor.records import Actor, EventType, Row, Silence, StoredResult
from monitor.service.notify import switching
from monitor.service.notify.events import InstrumentUpdate, new_event
from monitor.service.specification import method_of
from monitor.store import alerts, instruments, outbox, results, trail
from monitor.store.database import Database
from monitor.store.outbox import State


@dataclass(frozen=True)
class Actions:
    """Each method gives a sentence that says what it did."""

    config: Config
    database: Database
    actor: Actor

    def __post_init__(self) -> None:
        if not self.actor.who.strip():
            raise InputError("say who is doing this")
        if any("\0" in text or len(text) > 2000 for text in (self.actor.who, self.actor.reason or "")):
            raise InputError("a name or a reason must be plain text of at most 2,000 characters")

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

    def approve(self, name: str, model: str | None = None) -> str:
        """With ``model``, only if that is still the one proposed."""
        with self._switching(name) as (update, method, latest):
            proposed = switching.proposal(update.instrument, method)
            if proposed is None or model not in (None, proposed):
                raise InputError(
                    f'no such switch is waiting for approval on "{name}"; see `garch-monitor status`'
                )
            switching.switch_now(update, method, latest, proposed, self._because("approved"))
            update.remember(var_model=proposed, proposed=None)
            trail.add(update.session, self.actor, "approve", name, f"switch to {proposed}")
        return f"{name} now uses {proposed}."

    def pin(self, name: str, model: str) -> str:
        with self._switching(name) as (update, method, latest):
            if model not in method.var_models:
                raise InputError(
                    f'"{name}" has no VaR under "{model}"; {suggest("", method.var_models)}, or add it to var.compare'
                )
            update.change(pinned=model)
            switching.settle(update, method, latest, self._because("pinned"))
            trail.add(update.session, self.actor, "pin", name, model)
        return f"{name} is pinned to {model}. Its alerts continue, but they do not switch the model."

    def unpin(self, name: str) -> str:
        with self._switching(name) as (update, method, latest):
            if (pinned := update.instrument.pinned) is None:
                raise InputError(f'"{name}" is not pinned')
            update.change(pinned=None)
            switching.settle(update, method, latest, self._because("unpinned"))
            trail.add(update.session, self.actor, "unpin", name, pinned)
        return f"{name} is no longer pinned."

    def resend(self, ids: Sequence[int], channel: str | None = None) -> str:
        """These deliveries, or else all dead letters. They keep their events' ids."""
        known = {own.name for own in self.config.channels}
        with self.database.writing() as session:
            chosen = outbox.read(session, () if ids else [State.DEAD], channel, ids)
            for missing in sorted({*ids} - {row["id"] for row in chosen}):
                raise NotFoundError(f"no delivery {missing}; see `garch-monitor alerts deliveries`")
            for row in chosen:
                if ids and row["channel"] not in known:
                    raise InputError(
                        f'the channel "{row["channel"]}" of delivery {row["id"]} is not in the config; add it back'
                    )
            chosen = [row for row in chosen if row["channel"] in known]
            fresh = {"attempts": 0, "queued_at": self.actor.at, "next_attempt_at": None, "error": None}
            for row in chosen:
                outbox.mark(session, [row["id"]], State.PENDING, **fresh)
                trail.add(
                    session,
                    self.actor,
                    "resend",
                    row["instrument"],
                    f"delivery {row['id']} to {row['channel']}",
                )
        return f"Queued {len(chosen)} deliveries again."

    def test(self, name: str | None) -> list[Row]:
        """Send a test message to one channel or to all, at once and without retries."""
        channels = [own for own in self.config.channels if name in (None, own.name)]
        if name and not channels:
            raise NotFoundError(
                f'no channel "{name}"; {suggest(name, (own.name for own in self.config.channels))}'
            )
        text = f"garch-monitor: a test message from {self.actor.who}\nNo action is needed."
        data = {
            "instrument": "test",
            "rule": "test",
            "as_of": str(self.actor.at.date()),
            "reason": "a test",
            "summary": text,
        }
        rows: list[Row] = []
        for channel in channels:
            rows.append({"channel": channel.name, "sent": True, "error": None})
            try:
                channel.send([new_event(EventType.TEST, self.actor.at, data)])
            except SendError as error:
                rows[-1] |= {"sent": False, "error": str(error)}
            with self.database.writing() as session:
                trail.add(session, self.actor, "test", None, f"{channel.name}: {rows[-1]['error'] or 'sent'}")
        return rows

    @contextmanager
    def _switching(self, name: str) -> Iterator[tuple[InstrumentUpdate, Method, StoredResult]]:
        self._needs_reason()
        with self.database.writing() as session:
            update = InstrumentUpdate(session, instruments.find(session, name), self.config, self.actor.at)
            latest = results.latest(session, [update.instrument]).get(name)
            if latest is None:
                raise InputError(f'"{name}" has no result yet, and so no VaR model; run a cycle first')
            yield update, method_of(session, update.instrument), latest

    def _needs_reason(self) -> None:
        if not (self.actor.reason or "").strip():
            raise InputError("give a reason; it goes into the trail")

    def _because(self, verb: str) -> str:
        return f"{verb} by {self.actor.who}: {' '.join((self.actor.reason or '').split())}"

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
