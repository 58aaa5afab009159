"""What people can do. Each action and its line in the trail commit together."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from typing import Literal
from zoneinfo import ZoneInfo

from monitor.alerts.phrases import listed
from monitor.config.channels import Channel
from monitor.config.method import Method
from monitor.config.schedule import parse_duration
from monitor.config.settings import Config
from monitor.errors import InputError, NotFoundError, SendError, suggest
from monitor.records import (
    CAUSES,
    SET_ASIDE,
    WHOLE_BOOK,
    Actor,
    Cause,
    Changes,
    Decision,
    Doubt,
    EventType,
    ExceptionRow,
    Reported,
    Row,
    Silence,
    TrailLine,
)
from monitor.service import switching
from monitor.service.actions.decisions import decide_model
from monitor.service.limits.check import check_limits
from monitor.service.notify import dead_letters
from monitor.service.notify.audience import new_event, notice_restore
from monitor.service.notify.delivery import Sender
from monitor.service.notify.retirement import retire
from monitor.service.notify.tell import tell_the_present
from monitor.service.ownership import owner_of
from monitor.service.readiness import awaited, missing_on
from monitor.service.specification import method_of
from monitor.store.audit import trail
from monitor.store.database import Database, Session
from monitor.store.inputs import instruments
from monitor.store.messages import outbox
from monitor.store.messages.outbox import State
from monitor.store.record import alerts, exceptions, restatements, signed_reports, switches
from monitor.store.record.signed_reports import Signature
from monitor.store.write import write

_VERBS = {"pin": "pinned", "unpin": "unpinned", "approve": "approved"}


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

    def explain(self, names: Sequence[str], day: date, cause: str | None = None) -> str:
        """The exceptions of that day: these instruments', or with no names, all that have no explanation yet."""
        self._needs_reason()
        if cause not in (None, *CAUSES):
            raise InputError(f'cause: "{cause}" is not on the list; {suggest(str(cause), CAUSES)}')
        with self.database.writing() as session:
            found = _exceptions_of(session, names, day, explained=None if names else False)
            for instrument in instruments.load(session, found).values():
                exceptions.explain(session, instrument.id, day, self.actor, cause)
                subject = f"the exception of {day}" + f", caused by: {cause}" * bool(cause)
                trail.add(session, self.actor, "explain", instrument.name, subject)
        return f"Explained the exception of {day} on {listed(list(found))}."

    def review(self, names: Sequence[str], day: date, verdict: str) -> str:
        """Sign off the explained exceptions of that day, or set them aside. With no names, it signs off all."""
        self._needs_reason()
        if verdict == SET_ASIDE and not names:
            raise InputError("name the instruments whose exception is to be set aside")
        with self.database.writing() as session:
            found = _exceptions_of(session, names, day, explained=None if names else True)
            if not names and not (found := {name: row for name, row in found.items() if not row["review"]}):
                raise NotFoundError(
                    f"every explained exception of {day} has been reviewed; name one to review it again"
                )
            for name in (name for name, row in found.items() if not row["explanation"]):
                raise InputError(
                    f'the exception of "{name}" on {day} has no explanation yet; explain it first'
                )
            for instrument in instruments.load(session, found).values():
                exceptions.review(session, instrument.id, day, self.actor, verdict)
                action = "set aside" if verdict == SET_ASIDE else "sign off"
                trail.add(session, self.actor, action, instrument.name, f"the exception of {day}")
        done = "Set aside" if verdict == SET_ASIDE else "Signed off"
        return f"{done} the exception of {day} on {listed(list(found))}."

    def sign(
        self, content: bytes, start: date | None, end: date | None, names: Sequence[str], written_after: int
    ) -> str:
        """Keep a report under its digest. ``written_after`` is the newest restatement that it has seen."""
        digest = hashlib.sha256(content).hexdigest()
        who, at, reason = self.actor.who, self.actor.at, self.actor.reason
        signature = Signature(
            digest, who, at, reason, start or date.min, end or at.date(), list(names), written_after
        )
        with self.database.writing() as session:
            if any(earlier[:2] == (digest, who) for earlier in signed_reports.signatures(session)):
                return f"{who} has already signed this report. Its SHA-256 is {digest}."
            book = awaited(session, self.config, owner_of(self.config, self.database))
            if end and (behind := missing_on((one for one in book if one.name in names), end)):
                raise InputError(
                    f"the period is not over for {listed(behind)}, whose figures do not reach {end}; "
                    "wait for them, or write the report with an earlier --end"
                )
            signed_reports.add(session, signature, content)
            period = f"from {start or 'the first result'} to {signature.end}"
            trail.add(
                session, self.actor, "sign", None, f"the report {period} on {listed(names)}, SHA-256 {digest}"
            )
        return f"Signed the report {period}. Its SHA-256 is {digest}."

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
        with self._deciding(name) as (session, changes, method):
            proposed = switching.proposal(changes.instrument, method)
            if proposed is None or model not in (None, proposed):
                raise InputError(
                    f'no such switch is waiting for approval on "{name}"; see `garch-monitor status`'
                )
            self._decide(session, changes, method, "approve", proposed)
        return f"{name} now uses {proposed}."

    def pin(self, name: str, model: str) -> str:
        with self._deciding(name) as (session, changes, method):
            if model not in method.var_models:
                raise InputError(
                    f'"{name}" has no VaR under "{model}"; {suggest("", method.var_models)}, or add it to var.compare'
                )
            changes.set(pinned=model)
            self._decide(session, changes, method, "pin", model)
        return f"{name} is pinned to {model}. Its alerts continue, but they do not switch the model."

    def unpin(self, name: str) -> str:
        with self._deciding(name) as (session, changes, method):
            if (pinned := changes.instrument.pinned) is None:
                raise InputError(f'"{name}" is not pinned')
            changes.set(pinned=None)
            self._decide(session, changes, method, "unpin", pinned)
        return f"{name} is no longer pinned."

    def sync(self, channel: str | None) -> str:
        """Tell one channel, or all, what is firing and which models are active, whatever it has heard."""
        again = [chosen.name for chosen in self._channels(channel)]
        owner = owner_of(self.config, self.database)
        notice_restore(self.database, self.actor.at)
        with self.database.writing() as session:
            ours = [stored for stored in instruments.load(session).values() if stored.owner in (None, owner)]
            tell_the_present(session, self.config, self.actor.at, ours, again)
            told = [
                Changes(stored, stored.changed(resync=None))
                for stored in ours
                if not stored.is_being_replayed
            ]
            write(session, told, self.actor.at)
            trail.add(session, self.actor, "sync", None, ", ".join(again))
        return f"Queued the present state of {len(ours)} instruments for {', '.join(again)}."

    def accept(self, name: str) -> str:
        """Take a held source as it now is; or if it is not held, the doubted moves and reported figures as real."""
        with self._changing(name) as (session, changes):
            instrument = changes.instrument
            if instrument.held:
                changes.set(request=instrument.request or "accept")
                what, said = "the source as it now is", f"The source of {name} is accepted as it now is."
            elif instrument.doubted:
                changes.set(accepted=(*instrument.accepted, *instrument.doubted))
                what = f"the move of {listed([str(jump.date) for jump in instrument.doubted])}"
                said = f"On {name}, {what} is accepted as real."
            elif doubts := [
                doubt for report in (*instrument.reported, *instrument.pnls) for doubt in _dismissible(report)
            ]:
                changes.set(reported=_accepting(instrument.reported), pnls=_accepting(instrument.pnls))
                what = "the reported figures, though " + "; and ".join(
                    doubt.text.partition(";")[0] for doubt in doubts
                )
                said = f"On {name}, {what}, are accepted as right."
            else:
                raise InputError(
                    f'"{name}" is not held and has no doubted figure, so there is nothing to accept; '
                    "see `garch-monitor status`"
                )
            changes.trail.append(TrailLine(self.actor, "accept", what))
            write(session, [changes], self.actor.at)
        return said

    def rebuild(self, name: str) -> str:
        with self._changing(name) as (session, changes):
            if not changes.instrument.prices_only:
                _must_be_monitored(changes)
            changes.set(request="rebuild")
            changes.trail.append(TrailLine(self.actor, "rebuild", "all observations and results"))
            write(session, [changes], self.actor.at)
        return f"{name} is to be pulled and computed again. What was published is kept."

    def forget(self, name: str) -> str:
        with self._changing(name) as (session, changes):
            retire(session, self.config, self.actor.at, self.actor.at.date(), [name])
            restatements.add_whole(session, changes.instrument, self.actor.at)
            instruments.forget(session, changes.instrument.id)
            trail.add(session, self.actor, "forget", name, "all observations, results and alerts")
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
        now = self.actor.at
        monitored = [stored for stored in instruments.load(session, names).values() if stored.monitored]
        retire(session, self.config, now, now.date(), names - {stored.name for stored in monitored})
        # After a restore, the channels know of later days than this database.
        ours = [stored for stored in monitored if stored.owner in (None, owner) and not stored.resync]
        tell_the_present(session, self.config, now, ours)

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
        channels = [channel for channel in self.config.channels if name in (None, channel.name)]
        if name and not channels:
            raise NotFoundError(
                f'no channel "{name}"; {suggest(name, (channel.name for channel in self.config.channels))}'
            )
        return channels

    @contextmanager
    def _changing(self, name: str) -> Iterator[tuple[Session, Changes]]:
        """One transaction on one instrument. Writing it raises its version, which is how a running cycle notices."""
        notice_restore(self.database, self.actor.at)
        with self.database.writing() as session:
            instrument = instruments.find(session, name)
            yield session, Changes(instrument, instrument)

    @contextmanager
    def _deciding(self, name: str) -> Iterator[tuple[Session, Changes, Method]]:
        self._needs_reason()
        with self._changing(name) as (session, changes):
            if changes.instrument.specification.judged_through is None:
                raise InputError(f'"{name}" has no result yet, and so no VaR model; run a cycle first')
            _must_be_monitored(changes)
            yield session, changes, method_of(session, changes.instrument)

    def _decide(
        self,
        session: Session,
        changes: Changes,
        method: Method,
        action: Literal["pin", "unpin", "approve"],
        model: str,
    ) -> None:
        """Store a decision on the model, and tell the channels."""
        instrument, now = changes.instrument, self.actor.at
        specification = instrument.specification
        day = (
            specification.pending is Cause.SETTINGS and instrument.last_date
        ) or specification.judged_through
        assert day is not None
        switch = decide_model(
            session, changes, method, Decision(day, action, model, self._because(_VERBS[action]))
        )
        changes.trail.append(
            TrailLine(self.actor, action, f"switch to {model}" if action == "approve" else model)
        )
        if not instrument.is_being_replayed:
            if switch:  # the line of the decision says it
                changes.set(announced=changes.instrument.announced | {"var_model": switch.new_model})
            last_switch = switches.last(session, [specification.id]).get(specification.id)
            switching.log_model(changes, method, now, switch, last_switch)
        (written,) = write(session, [changes], now)
        if not instrument.resync:  # after a restore, the channels know of later days than this database
            tell_the_present(session, self.config, now, [written.instrument], switch=switch)
        if instrument.limits:
            check_limits(session, self.config, [written.instrument], now, None, notify=True)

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


def _must_be_monitored(changes: Changes) -> None:
    if not changes.instrument.monitored:
        raise InputError(
            f'"{changes.instrument.name}" is no longer monitored; put it back into the config first'
        )


def _exceptions_of(
    session: Session, names: Sequence[str], day: date, explained: bool | None
) -> dict[str, ExceptionRow]:
    """One of each instrument's exceptions on a day, by its name. Every named one must have some."""
    rows = exceptions.read(session, exceptions.ExceptionFilter(names, day, day, explained=explained))
    found = {row["instrument"]: row for row in rows}
    for name in (name for name in names if name not in found):
        what = f'no exception of "{instruments.find(session, name).name}"'
        raise NotFoundError(f"there is {what} on {day}; see `garch-monitor exceptions`")
    if not found:
        what = "explained" if explained else "unexplained"
        raise NotFoundError(f"there is no {what} exception on {day}; see `garch-monitor exceptions`")
    return found


def _dismissible(report: Reported) -> list[Doubt]:
    """What a heading raises is settled in the config."""
    return [doubt for doubt in report.open_doubts if doubt.kind != "heading"]


def _accepting(reports: Sequence[Reported]) -> tuple[Reported, ...]:
    return tuple(
        replace(report, accepted=(*report.accepted, *(doubt.key for doubt in _dismissible(report))))
        for report in reports
    )
