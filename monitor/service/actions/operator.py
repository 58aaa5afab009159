"""What people can do. Each action and its line in the trail commit together."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from monitor.alerts.phrases import listed
from monitor.config.channels import Channel
from monitor.config.method import Method
from monitor.config.schedule import parse_duration
from monitor.config.settings import Config
from monitor.errors import InputError, NotFoundError, SendError, StoreError, suggest
from monitor.records import WHOLE_BOOK, Actor, Cause, Decision, EventType, Row, Silence
from monitor.service.notify import dead_letters, switching
from monitor.service.notify.audience import Audience, new_event, notice_restore
from monitor.service.notify.delivery import Sender
from monitor.service.notify.reconcile import close_all, reconcile
from monitor.service.notify.retirement import retire
from monitor.service.notify.update import InstrumentUpdate
from monitor.service.ownership import owner_of
from monitor.service.specification import method_of
from monitor.store import alerts, exceptions, instruments, outbox, results, trail
from monitor.store.database import Database, Session
from monitor.store.locks import try_lock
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

    def explain(self, names: Sequence[str], day: date) -> str:
        """The exceptions of that day: these instruments', or with no names, all that have no explanation yet."""
        self._needs_reason()
        with self.database.writing() as session:
            wanted = exceptions.ExceptionFilter(names, day, day, explained=None if names else False)
            found = dict.fromkeys(row["instrument"] for row in exceptions.read(session, wanted))
            for name in names or ["any instrument"] * (not found):
                if name not in found:
                    what = (
                        f'no exception of "{instruments.find(session, name).name}"'
                        if names
                        else "no unexplained exception"
                    )
                    raise NotFoundError(f"there is {what} on {day}; see `garch-monitor exceptions`")
            for instrument in instruments.load(session, found).values():
                exceptions.explain(session, instrument.id, day, self.actor)
                trail.add(session, self.actor, "explain", instrument.name, f"the exception of {day}")
        return f"Explained the exception of {day} on {listed(list(found))}."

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
        with self._deciding(name) as (update, method, decide):
            proposed = switching.proposal(update.instrument, method)
            if proposed is None or model not in (None, proposed):
                raise InputError(
                    f'no such switch is waiting for approval on "{name}"; see `garch-monitor status`'
                )
            decide("approve", proposed, "approved")
            trail.add(update.session, self.actor, "approve", name, f"switch to {proposed}")
        return f"{name} now uses {proposed}."

    def pin(self, name: str, model: str) -> str:
        with self._deciding(name) as (update, method, decide):
            if model not in method.var_models:
                raise InputError(
                    f'"{name}" has no VaR under "{model}"; {suggest("", method.var_models)}, or add it to var.compare'
                )
            update.change(pinned=model)
            decide("pin", model, "pinned")
            trail.add(update.session, self.actor, "pin", name, model)
        return f"{name} is pinned to {model}. Its alerts continue, but they do not switch the model."

    def unpin(self, name: str) -> str:
        with self._deciding(name) as (update, _, decide):
            if (pinned := update.instrument.pinned) is None:
                raise InputError(f'"{name}" is not pinned')
            update.change(pinned=None)
            decide("unpin", pinned, "unpinned")
            trail.add(update.session, self.actor, "unpin", name, pinned)
        return f"{name} is no longer pinned."

    def sync(self, channel: str | None) -> str:
        """Tell one channel, or all, what is firing and which models are active, whatever it has heard."""
        again, owner = [own.name for own in self._channels(channel)], owner_of(self.config, self.database)
        notice_restore(self.database, self.actor.at)
        with self.database.writing() as session:
            ours = {
                name: own for name, own in instruments.load(session).items() if own.owner in (None, owner)
            }
            audience = Audience(session, self.config, self.actor.at, ours)
            for instrument in ours.values():
                reconcile(InstrumentUpdate(audience, instrument), method_of(session, instrument), again)
            trail.add(session, self.actor, "sync", None, ", ".join(again))
        return f"Queued the present state of {len(ours)} instruments for {', '.join(again)}."

    def accept(self, name: str) -> str:
        with self._updating(name) as update:
            if not update.instrument.held:
                raise InputError(
                    f'"{name}" is not held, so there is nothing to accept; see `garch-monitor status`'
                )
            update.change(request="accept")
            trail.add(update.session, self.actor, "accept", name, "the source as it now is")
        return f"The source of {name} is accepted as it now is."

    def rebuild(self, name: str) -> str:
        with self._updating(name) as update:
            if not update.instrument.monitored:
                raise InputError(f'"{name}" is no longer monitored; put it back into the config first')
            update.change(request="rebuild")
            trail.add(update.session, self.actor, "rebuild", name, "all observations and results")
        return f"{name} is to be pulled and computed again. What was published is kept."

    def forget(self, name: str) -> str:
        with try_lock(self.database, "cycle") as lease:
            if not lease:
                raise StoreError("a cycle is running on this database; try again when it has ended")
            with self._updating(name) as update:
                retire(update, self.actor.at.date())
                instruments.forget(update.session, update.instrument.id)
                trail.add(update.session, self.actor, "forget", name, "all observations, results and alerts")
        return f"{name} is forgotten. If it is still in the config, the next cycle starts it afresh."

    def resend(self, ids: Sequence[int], channel: str | None = None) -> str:
        """These deliveries, or else all dead letters. They keep their events' ids, and the present follows them."""
        notice_restore(self.database, self.actor.at)
        with self.database.writing() as session:
            chosen = self._to_resend(session, ids, channel)
            for name in sorted({row["channel"] for row in chosen}):
                instrument_by_id = {row["id"]: row["instrument"] for row in chosen if row["channel"] == name}
                dead_letters.send_again(session, name, instrument_by_id, self.actor.at)
            for row in chosen:
                subject = f"delivery {row['id']} to {row['channel']}"
                trail.add(session, self.actor, "resend", row["instrument"], subject)
            self._tell_the_present(session, {row["instrument"] for row in chosen} - {WHOLE_BOOK})
        return f"Queued {len(chosen)} deliveries again."

    def _to_resend(self, session: Session, ids: Sequence[int], channel: str | None) -> list[Row]:
        known = {configured.name for configured in self.config.channels}
        chosen = outbox.read(session, () if ids else [State.DEAD], channel, ids)
        for missing in sorted({*ids} - {row["id"] for row in chosen}):
            raise NotFoundError(f"no delivery {missing}; see `garch-monitor alerts deliveries`")
        for row in chosen:
            if ids and row["channel"] not in known:
                raise InputError(
                    f'the channel "{row["channel"]}" of delivery {row["id"]} is not in the config; add it back'
                )
        return [row for row in chosen if row["channel"] in known]

    def _tell_the_present(self, session: Session, names: set[str]) -> None:
        """Queue what the channels would still lack of these instruments once the outbox is delivered."""
        owner = owner_of(self.config, self.database)
        stored = instruments.load(session, names)
        audience = Audience(session, self.config, self.actor.at, names)
        for name in sorted(names):
            instrument = stored.get(name)
            if instrument is None or not instrument.monitored:
                close_all(audience, name, instrument.tags if instrument else (), self.actor.at.date())
            # After a restore, the channels know of later days than this database.
            elif instrument.owner in (None, owner) and not instrument.resync:
                reconcile(InstrumentUpdate(audience, instrument), method_of(session, instrument))

    def deliver(self) -> dict[str, str]:
        """Try now what waits. Gives the channels that still have events waiting, and why."""
        sender = Sender(self.database, partial(datetime.now, UTC), owner=owner_of(self.config, self.database))
        return sender.deliver_all(self.config.channels)

    def test(self, name: str | None) -> list[Row]:
        """Send a test message to one channel or to all, at once and without retries."""
        text = f"garch-monitor: a test message from {self.actor.who}\nNo action is needed."
        data = {
            "instrument": "test",
            "rule": "test",
            "as_of": str(self.actor.at.date()),
            "reason": "a test",
            "severity": "info",
            "summary": text,
        }
        rows: list[Row] = []
        for channel in self._channels(name):
            rows.append({"channel": channel.name, "sent": True, "error": None})
            try:
                channel.send([new_event(EventType.TEST, self.actor.at, data)])
            except SendError as error:
                rows[-1] |= {"sent": False, "error": str(error)}
            with self.database.writing() as session:
                trail.add(session, self.actor, "test", None, f"{channel.name}: {rows[-1]['error'] or 'sent'}")
        return rows

    def _channels(self, name: str | None) -> list[Channel]:
        channels = [own for own in self.config.channels if name in (None, own.name)]
        if name and not channels:
            raise NotFoundError(
                f'no channel "{name}"; {suggest(name, (own.name for own in self.config.channels))}'
            )
        return channels

    @contextmanager
    def _updating(self, name: str) -> Iterator[InstrumentUpdate]:
        notice_restore(self.database, self.actor.at)
        with self.database.writing() as session:
            yield InstrumentUpdate(
                Audience(session, self.config, self.actor.at, [name]), instruments.find(session, name)
            )

    @contextmanager
    def _deciding(
        self, name: str
    ) -> Iterator[tuple[InstrumentUpdate, Method, Callable[[Any, str, str], None]]]:
        """The function makes a decision of an action, a model and a verb. The channels are told on leaving."""
        self._needs_reason()
        with self._updating(name) as update:
            instrument = update.instrument
            method, latest = (
                method_of(update.session, instrument),
                results.latest(update.session, [instrument]).get(name),
            )
            if latest is None:
                raise InputError(f'"{name}" has no result yet, and so no VaR model; run a cycle first')
            if not instrument.monitored:
                raise InputError(f'"{name}" is no longer monitored; put it back into the config first')
            day = (
                latest["as_of"]
                if instrument.specification.pending is not Cause.SETTINGS
                else instrument.last_date
            )

            def decide(action: Any, model: str, verb: str) -> None:
                switching.decide(
                    update,
                    method,
                    latest,
                    Decision(day or latest["as_of"], action, model, self._because(verb)),
                )

            yield update, method, decide
            if not update.instrument.is_being_replayed:
                switching.log_changes(update, method)
            if (
                not update.instrument.resync
            ):  # after a restore, the channels know of later days than this database
                reconcile(update, method)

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
