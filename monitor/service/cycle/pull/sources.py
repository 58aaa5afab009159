"""Pull every source in the config, a few at a time."""

import re
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np
import structlog

from monitor.config.settings import InstrumentSettings, Watched
from monitor.errors import EmptyError, MonitorError, StoreError
from monitor.feeds.calendars import open_session
from monitor.feeds.source import Opened, feed_of, is_familiar_source, sharing_a_source
from monitor.records import Origin, Pull, day_at
from monitor.service.analysis.workers import in_order, threads
from monitor.service.cycle.job import Job
from monitor.service.cycle.pull.built import Built, Valued
from monitor.service.cycle.pull.pacing import is_resting
from monitor.service.cycle.pull.reported import PulledReport
from monitor.store.inputs.instruments import Known

AT_ONCE = 4
OVERLAP = timedelta(days=740)  # how far back a service is asked again, to notice splits and revisions


class Pulled(NamedTuple):
    """What one instrument's sources gave in this cycle."""

    settings: Watched
    entry: str
    """The key of the config entry that it comes from."""
    pull: Pull | Exception | None
    """None where the source has nothing for it, which is no failure."""
    origin: Origin
    is_stand_in: bool = False
    """The entry failed, and this stored instrument may well be one of its series."""
    reports: Sequence[PulledReport] = ()
    known: Known | None = None
    """What was stored of the instrument when its source was asked. That decided how much was asked for."""
    portfolio: Built | None = None
    again: "Callable[[], Pulled] | None" = None
    """Makes it anew, where what it holds depends on what was stored of the instrument."""

    @property
    def valued(self) -> Valued | None:
        """The valuations of a portfolio of holdings."""
        return self.portfolio.valued if self.portfolio else None

    @property
    def is_rebuilt_whole(self) -> bool:
        """Whether it is a portfolio's whole history, built afresh, so that it takes the place of all that is stored."""
        return self.portfolio is not None and not (self.valued and self.valued.since)

    @property
    def sign_doubt(self) -> str | None:
        """A short position on a column of losses turns them round already."""
        return (
            self.pull.sign_doubt
            if isinstance(self.pull, Pull) and (self.settings.position or 0) >= 0
            else None
        )

    @property
    def size(self) -> int:
        """How many returns it holds."""
        in_windows = sum(len(valuation.pnl) for valuation in self.valued.valuations) if self.valued else 0
        return in_windows + (len(self.pull.observations) if isinstance(self.pull, Pull) else 0)

    @property
    def failed_entry(self) -> str | None:
        """The key of its entry if one of its sources has failed, so that the daemon can try that again."""
        answers = (self.pull, self.valued and self.valued.error, *(report.values for report in self.reports))
        return self.entry if any(isinstance(answer, Exception) for answer in answers) else None


def pull_instruments(job: Job, known: Mapping[str, Known]) -> Generator[Pulled, None, None]:
    """Each instrument of the config. An entry for every series of a source gives one for each."""
    config = job.config
    entries = [entry for entry in config.instruments if job.only is None or entry.key in job.only]
    taken = {watched.name for watched in (*config.instruments, *config.portfolios)}
    by_entry: dict[str | None, dict[str, Known]] = defaultdict(dict)
    for name, stored in known.items():
        by_entry[stored.entry][name] = stored
    keys = {entry.key for entry in config.instruments}
    orphans = {
        name
        for name, stored in known.items()
        if stored.entry not in keys and stored.owner in (None, job.owner)
    }

    def open_source(group: list[InstrumentSettings]) -> Opened:
        entry = group[0]
        if is_resting(job, entry, known.get(entry.name)):
            return Opened(None)
        stored = by_entry.get(entry.key, {})
        start = _start(job, entry, stored)
        opened = Opened.of(feed_of(entry), start, job.clock())
        if start and entry.source.is_many and _needs_older_days(opened, entry, stored, start):
            return Opened.of(feed_of(entry), None, job.clock())
        return opened

    with threads(AT_ONCE) as pool:
        groups = sharing_a_source(entries)
        for group, opened in in_order(
            lambda group: pool.submit(open_source, group), groups, AT_ONCE, job.stopping
        ):
            for entry in group:
                if entry.source.is_many:
                    yield from _members(
                        job, entry, opened, by_entry.get(entry.key, {}), orphans, taken, known
                    )
                else:
                    origin = feed_of(entry).origin
                    pull = attempt(job, entry, partial(_take, opened, entry, origin, known.get(entry.name)))
                    yield Pulled(entry, entry.key, pull, origin)


def _start(job: Job, entry: InstrumentSettings, stored: Mapping[str, Known]) -> date | None:
    """The first day to ask a source for. None asks for everything, as is needed if it may replace what is stored."""
    feed = feed_of(entry)
    origin = feed.origin
    if feed.shared_key or not job.notify or any(known.request for known in stored.values()):
        return None
    last_dates = [
        known.last_date
        for known in stored.values()
        if known.last_date
        and known.origin
        and (known.origin.key, known.origin.timezone) == (origin.key, origin.timezone)
    ]
    return min(max(last_dates), job.last_day) - OVERLAP if last_dates else None


def _needs_older_days(
    opened: Opened, entry: InstrumentSettings, stored: Mapping[str, Known], start: date
) -> bool:
    """Whether a source that was asked from ``start`` on has a series that is new, or is back after a longer gap."""
    origin = feed_of(entry).origin
    for member in opened.members(entry):
        known = stored.get(member.name)
        if (
            known
            and known.origin
            and known.origin.key == origin.key
            and (known.last_date or date.min) >= start
        ):
            continue
        try:
            opened.pull(member)
        except EmptyError:
            continue
        except MonitorError:
            pass  # its whole history may read better than a part
        return True
    return False


def _take(
    opened: Future[Opened], settings: InstrumentSettings, origin: Origin, stored: Known | None
) -> Pull | None:
    return opened.result().pull(settings, is_familiar=is_familiar_source(origin, stored and stored.origin))


def _members(
    job: Job,
    entry: InstrumentSettings,
    opened: Future[Opened],
    stored: Mapping[str, Known],
    orphans: set[str],
    taken: set[str],
    known: Mapping[str, Known],
) -> Iterator[Pulled]:
    """The instruments of an entry for every series. One that has left the source stays, so that this is noticed.

    ``orphans`` are stored instruments whose entry has left the config, and ``taken`` the names given out so far.
    """
    origin, key = feed_of(entry).origin, entry.key
    members = []
    trouble = None
    try:
        members = opened.result().members(entry)
    except Exception as error:
        trouble = error
    for member in members:
        if member.name in taken:
            structlog.get_logger().warning("a series is left out: its name is taken", instrument=member.name)
            continue
        taken.add(member.name)
        pull = attempt(job, member, partial(_take, opened, member, origin, known.get(member.name)))
        if not isinstance(pull, EmptyError) or member.name in stored or member.name in orphans:
            yield Pulled(member, key, None if isinstance(pull, EmptyError) else pull, origin)
    names = stored.keys() - {entry.name}
    stand_ins = set()
    if not members and not names:
        # A new path or query makes a new key. Until it can be read, its series are known only by their names.
        pattern = re.escape(entry.name).replace(re.escape("{}"), ".+")
        names = stand_ins = {
            name for name in orphans - taken if re.fullmatch(pattern, name) and "{}" not in name
        }
    skipped = {entry.name.replace("{}", symbol) for symbol in getattr(entry.source, "skip", ())}
    # With no series to show its trouble under, it is shown under the entry's own name.
    for name in sorted(names - taken - skipped) + [entry.name] * (not members and not names):
        yield Pulled(entry.member(name), key, trouble, origin, name in stand_ins)


def attempt(job: Job, settings: Watched, get: Callable[[], Pull | None]) -> Pull | Exception | None:
    """The finished days that ``get`` gives, or the error that it raises. Trouble with the database is raised."""
    try:
        pull = get()
        return pull and _finished(job, settings, pull)
    except StoreError:
        raise
    except Exception as error:
        return error


def last_finished_day(job: Job, settings: Watched) -> date:
    """The last day that a cycle takes of an instrument: none after ``as_of``, and no session that is still open."""
    session = open_session(settings.calendar, job.clock())
    return min(job.last_day, session - timedelta(days=1)) if session else job.last_day


def _finished(job: Job, settings: Watched, pull: Pull) -> Pull | None:
    """Without the days after ``as_of``, those in the future, and a session that is still open."""
    observations = pull.observations
    last = job.last_day
    newest = day_at(observations.dates, -1) if len(observations) else date.max
    if not job.as_of and newest > last and (ahead := int(np.sum(observations.dates > np.datetime64(last)))):
        structlog.get_logger().warning(
            "days in the future are left out", instrument=settings.name, days=ahead
        )
    last = last_finished_day(job, settings)
    if newest <= last:
        return pull
    observations = observations[: observations.dates.searchsorted(np.datetime64(last), side="right")]
    return replace(pull, observations=observations) if len(observations) else None
