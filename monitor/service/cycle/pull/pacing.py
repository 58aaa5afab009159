"""Spare a data service the requests that can bring nothing but a correction."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta

import numpy as np

from monitor.config.base import short_hash
from monitor.config.reported import ReportedSettings
from monitor.config.settings import InstrumentSettings, Watched
from monitor.feeds.calendars import last_session, latest_session
from monitor.feeds.services import Service
from monitor.records import REPORTED, ReportedValues, Row
from monitor.service.cycle.job import Job
from monitor.store.inputs.instruments import Known

SETTLING = timedelta(hours=3)  # vendors correct a close during the evening
_REPORTS = "reports"
"""The key in an instrument's stored rest under which its reported VaRs and further P&Ls have theirs, by model name."""


def rest_after(settings: Watched, had: date | None, has: date | None, now: datetime) -> Row | None:
    """For how long an instrument's data service need not be asked again after a good pull. None for any other source.

    ``had`` and ``has`` are the last stored date before and after the pull.
    """
    if (service := _service(settings)) is None:
        return None
    return _rest(service.recheck, _terms(service, settings), has != had, now)


def is_resting(job: Job, settings: InstrumentSettings, stored: Known | None) -> bool:
    """Whether this entry is a data service that has given its latest session, and whose rest has not ended."""
    service = _service(settings)
    if not (service and stored and stored.last_date):
        return False
    return _is_in_force(job, stored, stored.rest, _terms(service, settings)) and _has_the_latest(
        service, settings.calendar, stored.last_date, job.clock()
    )


def report_rests(rest: Row | None) -> Mapping[str, Row]:
    """The rests of an instrument's reported VaRs and further P&Ls, out of its stored rest."""
    rests: Mapping[str, Row] = (rest or {}).get(_REPORTS, {})
    return rests


def with_report_rests(rest: Row | None, rests: Mapping[str, Row]) -> Row | None:
    """An instrument's rest as it is stored, with these as the rests of its reported VaRs and further P&Ls."""
    of_its_values = {key: value for key, value in (rest or {}).items() if key != _REPORTS}
    return of_its_values | {_REPORTS: rests} if rests else of_its_values or None


def report_rest_after(
    settings: ReportedSettings, values: ReportedValues, earlier: Row | None, now: datetime
) -> Row | None:
    """The rest of a reported VaR or further P&L after a good pull of ``values``. ``earlier`` is its last rest."""
    if not (services := _report_services(settings)):
        return None
    complete = values.dates[~np.isnan(values.es)] if settings.es else values.dates
    if not len(complete):
        return None
    through = str(complete[-1])
    is_new_day = through != (earlier or {}).get("through")
    recheck = min(service.recheck for service in services)
    return _rest(recheck, _report_terms(services), is_new_day, now) | {"through": through}


def is_report_resting(job: Job, settings: ReportedSettings, calendar: str, stored: Known | None) -> bool:
    """Whether a reported VaR or further P&L comes from services that have given their latest day, and still rest."""
    if not (stored and (rest := report_rests(stored.rest).get(settings.model))):
        return False
    services = _report_services(settings)
    if not _is_in_force(job, stored, rest, _report_terms(services)):
        return False
    through, now = date.fromisoformat(rest["through"]), job.clock()
    # A VaR that has the date of the day that it is for can be out before that day's session has closed.
    is_ahead = settings.prefix == REPORTED and settings.dated == "covered"
    return all(_has_the_latest(service, calendar, through, now, is_ahead=is_ahead) for service in services)


def _service(settings: Watched) -> Service | None:
    return (
        settings.source
        if isinstance(settings, InstrumentSettings) and isinstance(settings.source, Service)
        else None
    )


def _report_services(settings: ReportedSettings) -> list[Service]:
    """Empty unless all its sources are services, since a VaR and its ES are pulled together."""
    services = [source for source in settings.sources if isinstance(source, Service)]
    return services if len(services) == len(settings.sources) else []


def _terms(service: Service, settings: Watched) -> str:
    """A hash of the settings whose change ends a rest."""
    return short_hash(service.origin.key, service.recheck, settings.exclude)


def _report_terms(services: Sequence[Service]) -> str:
    return short_hash([(service.origin.key, service.recheck) for service in services])


def _rest(recheck: timedelta, terms: str, is_new_day: bool, now: datetime) -> Row:
    """A pull that brought a new day is soon repeated."""
    wait = min(recheck, SETTLING) if is_new_day else recheck
    # A cycle at the same time tomorrow must not be a moment too early.
    return {"from": now.isoformat(), "until": (now + 0.99 * wait).isoformat(), "terms": terms}


def _is_in_force(job: Job, stored: Known, rest: Row | None, terms: str) -> bool:
    """Whether a rest holds in this cycle. A person's request, a backfill and a run for an earlier day always ask."""
    if not rest or rest.get("terms") != terms or stored.request or job.as_of or not job.notify:
        return False
    return datetime.fromisoformat(rest["from"]) <= job.clock() < datetime.fromisoformat(rest["until"])


def _has_the_latest(
    service: Service, calendar: str, last: date, now: datetime, *, is_ahead: bool = False
) -> bool:
    """Whether the service can have no day after ``last``. With ``is_ahead``, it need not wait for a session's close."""
    newest = service.newest_day(now)
    # A series that has a value for a weekend trades on every day, whatever its calendar says.
    if not np.is_busday(last):
        return last >= newest
    return last >= (last_session(calendar, newest) if is_ahead else latest_session(calendar, newest, now))
