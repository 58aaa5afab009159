"""Send events again, tell a channel the present, and test one."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial

from monitor.config.channels import Channel
from monitor.errors import InputError, NotFoundError, SendError, suggest
from monitor.records import (
    WHOLE_BOOK,
    Changes,
    EventType,
    Row,
)
from monitor.service.actions.acting import Acting
from monitor.service.notify import dead_letters
from monitor.service.notify.audience import new_event, notice_restore
from monitor.service.notify.delivery import Sender
from monitor.service.notify.retirement import retire
from monitor.service.notify.tell import tell_the_present
from monitor.service.ownership import owner_of
from monitor.store.audit import trail
from monitor.store.database import Session
from monitor.store.inputs import instruments
from monitor.store.messages import outbox
from monitor.store.messages.outbox import State
from monitor.store.write import write


class OnChannels(Acting):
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

    def resend(self, ids: Sequence[int], channel: str | None = None) -> str:
        """These deliveries, or else all dead letters. They keep their events' ids, and the present follows them."""
        notice_restore(self.database, self.actor.at)
        with self._writing() as session:
            self._must_be_first(
                session, ["resend"], [*map(str, ids)], lambda line: line["subject"].split()[1]
            )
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
        chosen = list(outbox.stream(session, () if ids else [State.DEAD], channel, ids))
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
