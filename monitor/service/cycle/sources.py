"""Pull every source, a few at a time, and then build the portfolios."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Generator, Iterator, Mapping, Set
from concurrent.futures import Future
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np
import structlog

from monitor.config.base import short_hash
from monitor.config.settings import InstrumentSettings, PortfolioSettings, Watched
from monitor.config.sources import Meaning
from monitor.errors import EmptyError, HeldError, InputError, StoreError
from monitor.feeds.calendars import open_session
from monitor.feeds.portfolio import portfolio_reading
from monitor.feeds.returns import to_pull
from monitor.feeds.source import Opened, feed_of, is_familiar_source, sharing_a_source
from monitor.records import Origin, Pull
from monitor.service.analysis.workers import in_order, threads
from monitor.service.cycle.job import Job
from monitor.service.cycle.rest import is_resting
from monitor.store import instruments, observations
from monitor.store.instruments import Known

AT_ONCE = 4
OVERLAP = timedelta(days=740)  # how far back a service is asked again, to notice splits and revisions


class Pulled(NamedTuple):
    settings: Watched
    entry: str
    """The key of the config entry that it comes from."""
    pull: Pull | Exception | None
    """None where the source has nothing for it, which is no failure."""
    origin: Origin
    is_stand_in: bool = False
    """The entry failed, and this stored instrument may well be one of its series."""


def pull_instruments(job: Job, known: Mapping[str, Known]) -> Generator[Pulled, None, None]:
    entries = [entry for entry in job.config.instruments if job.only is None or entry.key in job.only]
    taken = {own.name for own in (*job.config.instruments, *job.config.portfolios)}
    by_entry: dict[str | None, dict[str, Known]] = defaultdict(dict)
    for name, own in known.items():
        by_entry[own.entry][name] = own
    keys = {entry.key for entry in job.config.instruments}
    orphans = {
        name for name, own in known.items() if own.entry not in keys and own.owner in (None, job.owner)
    }

    def open_source(group: list[InstrumentSettings]) -> Opened:
        if is_resting(job, group[0], known.get(group[0].name)):
            return Opened(None)
        return Opened.of(
            feed_of(group[0]), _start(job, group[0], by_entry.get(group[0].key, {}).values()), job.clock()
        )

    with threads(AT_ONCE) as pool:
        for group, opened in in_order(
            lambda group: pool.submit(open_source, group), sharing_a_source(entries), AT_ONCE, job.stopping
        ):
            for entry in group:
                if entry.source.is_many:
                    yield from _members(
                        job, entry, opened, by_entry.get(entry.key, {}).keys(), orphans, taken, known
                    )
                else:
                    pull = _attempt(job, entry, partial(_take, opened, entry, feed_of(entry).origin, known))
                    yield Pulled(entry, entry.key, pull, feed_of(entry).origin)


def _start(job: Job, entry: InstrumentSettings, stored: Collection[Known]) -> date | None:
    """None asks for everything, as a source must be that may replace what is stored."""
    origin = feed_of(entry).origin
    last = [
        own.last_date
        for own in stored
        if own.last_date
        and own.origin
        and (own.origin.key, own.origin.timezone) == (origin.key, origin.timezone)
    ]
    if not last or not job.notify or any(own.request for own in stored):
        return None
    return min(max(last), job.last_day) - OVERLAP


def _take(
    opened: Future[Opened], settings: InstrumentSettings, origin: Origin, known: Mapping[str, Known]
) -> Pull | None:
    stored = known[settings.name].origin if settings.name in known else None
    return opened.result().pull(settings, is_familiar=is_familiar_source(origin, stored))


def _members(
    job: Job,
    entry: InstrumentSettings,
    opened: Future[Opened],
    stored: Set[str],
    orphans: set[str],
    taken: set[str],
    known: Mapping[str, Known],
) -> Iterator[Pulled]:
    """A series that has left the source stays monitored, so that its silence is noticed."""
    members, trouble, origin = [], None, feed_of(entry).origin
    try:
        members = opened.result().members(entry)
    except Exception as error:
        trouble = error
    for member in members:
        if member.name in taken:
            structlog.get_logger().warning("a series is left out: its name is taken", instrument=member.name)
            continue
        taken.add(member.name)
        pull = _attempt(job, member, partial(_take, opened, member, origin, known))
        if not isinstance(pull, EmptyError) or member.name in stored or member.name in orphans:
            yield Pulled(member, entry.key, None if isinstance(pull, EmptyError) else pull, origin)
    names, stand_ins = stored - {entry.name}, set()
    if not members and not names:
        # A new path or query makes a new key. Until it can be read, its series are known only by their names.
        pattern = re.escape(entry.name).replace(re.escape("{}"), ".+")
        names = stand_ins = {
            name for name in orphans - taken if re.fullmatch(pattern, name) and "{}" not in name
        }
    skipped = {entry.name.replace("{}", symbol) for symbol in getattr(entry.source, "skip", ())}
    # With no series to show its trouble under, it is shown under the entry's own name.
    for name in sorted(names - taken - skipped) + [entry.name] * (not members and not names):
        yield Pulled(entry.model_copy(update={"name": name}), entry.key, trouble, origin, name in stand_ins)


def pull_portfolios(job: Job) -> Iterator[Pulled]:
    for portfolio in job.config.portfolios:
        with job.database.reading() as session:
            members = instruments.load(session, portfolio.weights).values()
        # New weights make a new specification by themselves, so only a member's new series changes the origin.
        series = [own.origin.series for own in members if own.origin and own.origin.series]
        pull = _attempt(job, portfolio, partial(_build, job, portfolio))
        yield Pulled(portfolio, portfolio.name, pull, Origin("portfolio", short_hash(series)))


def _build(job: Job, portfolio: PortfolioSettings) -> Pull:
    with job.database.reading() as session:
        members = {name: instruments.find(session, name) for name in sorted(portfolio.weights)}
        holdings = [
            (portfolio.weights[name], observations.between(session, own.id)) for name, own in members.items()
        ]
    for name, own in members.items():
        if own.last_date is None:
            raise InputError(f'its instrument "{name}" has no data; fix that first')
        if own.held:
            raise HeldError(f'its instrument "{name}" is held; fix that first')
    units = {own.units for own in members.values()}
    if len(units) > 1:
        raise InputError("it mixes percent returns with P&L or absolute changes; use only one kind")
    return to_pull(
        portfolio_reading(holdings, units == {"percent"}),
        Meaning(),
        "the portfolio",
        portfolio.exclude,
        leveraged=True,
    )


def _attempt(job: Job, settings: Watched, get: Callable[[], Pull | None]) -> Pull | Exception | None:
    try:
        pull = get()
        return pull and _finished(job, settings, pull)
    except StoreError:
        raise
    except Exception as error:
        return error


def _finished(job: Job, settings: Watched, pull: Pull) -> Pull | None:
    """Without the days after ``as_of``, those in the future, and a session that is still open."""
    seen, last = pull.observations, job.last_day
    newest = seen.dates[-1].item() if len(seen) else date.max
    if not job.as_of and newest > last and (ahead := int(np.sum(seen.dates > np.datetime64(last)))):
        structlog.get_logger().warning(
            "days in the future are left out", instrument=settings.name, days=ahead
        )
    if session := open_session(settings.calendar, job.clock()):
        last = min(last, session - timedelta(days=1))
    if newest <= last:
        return pull
    seen = seen[: np.searchsorted(seen.dates, np.datetime64(last), side="right")]
    return replace(pull, observations=seen) if len(seen) else None
