"""Spare a data service the requests that can bring nothing but a correction."""

from datetime import date, datetime, timedelta

import numpy as np

from monitor.config.base import short_hash
from monitor.config.settings import InstrumentSettings, Watched
from monitor.feeds.calendars import latest_session
from monitor.feeds.services import Service
from monitor.records import Row
from monitor.service.cycle.job import Job
from monitor.store.inputs.instruments import Known

SETTLING = timedelta(hours=3)  # vendors correct a close during the evening


def _service(settings: Watched) -> Service | None:
    return (
        settings.source
        if isinstance(settings, InstrumentSettings) and isinstance(settings.source, Service)
        else None
    )


def _terms(service: Service, settings: Watched) -> str:
    return short_hash(service.origin.key, service.recheck, settings.exclude)


def rest_after(settings: Watched, had: date | None, has: date | None, now: datetime) -> Row | None:
    """For how long a data service need not be asked again after a good pull, or None for any other source.

    ``had`` and ``has`` are the last stored date before and after it. A pull that brought a new day is soon repeated.
    """
    if (service := _service(settings)) is None:
        return None
    wait = service.recheck if has == had else min(service.recheck, SETTLING)
    # A cycle at the same time tomorrow must not be a moment too early.
    return {
        "from": now.isoformat(),
        "until": (now + 0.99 * wait).isoformat(),
        "terms": _terms(service, settings),
    }


def is_resting(job: Job, settings: InstrumentSettings, stored: Known | None) -> bool:
    """Whether this entry is a data service that has given its latest session, and whose rest has not ended."""
    service, now = _service(settings), job.clock()
    if (
        not (service and stored and stored.rest and stored.last_date)
        or stored.request
        or job.as_of
        or not job.notify
    ):
        return False
    since, until = (datetime.fromisoformat(stored.rest[key]) for key in ("from", "until"))
    if stored.rest["terms"] != _terms(service, settings) or not since <= now < until:
        return False
    newest = service.newest_day(now)
    # A series that has a value for a weekend trades on every day, whatever its calendar says.
    return stored.last_date >= (
        latest_session(settings.calendar, newest, now) if np.is_busday(stored.last_date) else newest
    )
