"""Queue one morning message for each day and channel: when the day is complete, or else at its deadline."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time

from monitor.alerts.briefing import briefing_data
from monitor.records import EventType
from monitor.service.cycle.closing.days import about_the_book, once_a_day
from monitor.service.cycle.job import Job
from monitor.service.queries.briefing import brief
from monitor.service.readiness import Awaited, day_to_tell
from monitor.store.audit import trail
from monitor.store.database import Session
from monitor.store.messages import outbox
from monitor.store.record import closings, restatements
from monitor.store.record.closings import SentMorning


def send_mornings(session: Session, job: Job, instruments: Sequence[Awaited], now: datetime) -> None:
    """A channel that follows part of the book waits for that part alone, and is told of it alone."""
    channels = [channel for channel in job.config.channels if "morning" in channel.events]
    sent = closings.last_mornings(session, job.owner) if channels else {}
    moment = min(now, datetime.combine(job.as_of, time.max, UTC)) if job.as_of else now
    for channel in channels:
        followed = [one for one in instruments if channel.follows(one.name, one.settings.tags)]
        last, day = sent.get(channel.name), day_to_tell(followed, job.config.schedule, moment)
        if day <= (last.date if last else date.min):
            continue
        briefing, zones = brief(session, job.config, followed, day, last, now, job.as_of)
        event = about_the_book(job.config, EventType.MORNING, now, briefing_data(briefing))
        outbox.enqueue(session, [(once_a_day(event, job.owner, channel.name), [channel.name])])
        marks = restatements.last_id(session), trail.last_id(session)
        closings.note_morning(session, job.owner, channel.name, SentMorning(day, now, *marks, zones))
