"""Pull every source, a few at a time, and then build the portfolios."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np
import structlog

from monitor.config.settings import InstrumentSettings, PortfolioSettings, Watched
from monitor.config.sources import Meaning
from monitor.errors import EmptyError, InputError, StoreError
from monitor.feeds.calendars import open_session
from monitor.feeds.portfolio import portfolio_reading
from monitor.feeds.returns import to_pull
from monitor.feeds.source import Opened, sharing_a_source
from monitor.records import Pull
from monitor.service.analysis.workers import in_order, threads
from monitor.service.cycle.job import Job
from monitor.store import instruments, observations

AT_ONCE = 4
OVERLAP = timedelta(days=740)  # how far back a service is asked again, to notice splits and revisions


class Pulled(NamedTuple):
    settings: Watched
    entry: str
    """The key of the config entry that it comes from."""
    pull: Pull | Exception | None
    """None where the source has nothing for it, which is no failure."""


def pull_instruments(job: Job, known: dict[str, dict[str, date | None]]) -> Iterator[Pulled]:
    """``known`` holds, for each entry's key, its stored instruments and their last dates."""
    entries = [entry for entry in job.config.instruments if job.only is None or entry.key in job.only]
    taken = {own.name for own in (*job.config.instruments, *job.config.portfolios)}

    def open_source(group: list[InstrumentSettings]) -> Opened:
        last = max(filter(None, known.get(group[0].key, {}).values()), default=None)
        start = min(last, job.last_day) - OVERLAP if last and job.notify else None
        return Opened.of(group[0], start, job.clock())

    with threads(AT_ONCE) as pool:
        for group, opened in in_order(
            lambda group: pool.submit(open_source, group), sharing_a_source(entries), AT_ONCE, job.stopping
        ):
            for entry in group:
                if entry.source.is_many:
                    yield from _members(job, entry, opened, known.get(entry.key, {}), taken)
                else:
                    yield Pulled(entry, entry.key, _attempt(job, entry, partial(_take, opened, entry)))


def _take(opened: Future[Opened], settings: InstrumentSettings) -> Pull | None:
    return opened.result().pull(settings)


def _members(
    job: Job,
    entry: InstrumentSettings,
    opened: Future[Opened],
    stored: dict[str, date | None],
    taken: set[str],
) -> Iterator[Pulled]:
    """A series that has left the source stays monitored, so that its silence is noticed."""
    members, trouble = [], None
    try:
        members = opened.result().members(entry)
    except Exception as error:
        trouble = error
    for member in members:
        if member.name in taken:
            structlog.get_logger().warning("a series is left out: its name is taken", instrument=member.name)
            continue
        taken.add(member.name)
        pull = _attempt(job, member, partial(_take, opened, member))
        if not isinstance(pull, EmptyError) or member.name in stored:
            yield Pulled(member, entry.key, None if isinstance(pull, EmptyError) else pull)
    skipped = {entry.name.replace("{}", symbol) for symbol in getattr(entry.source, "skip", ())}
    # Until the source has once been read, its trouble is shown under the entry's own name.
    for name in sorted(stored.keys() - taken - skipped) + [entry.name] * (
        not members and stored.keys() <= {entry.name}
    ):
        yield Pulled(entry.model_copy(update={"name": name}), entry.key, trouble)


def pull_portfolios(job: Job) -> Iterator[Pulled]:
    for portfolio in job.config.portfolios:
        yield Pulled(portfolio, portfolio.name, _attempt(job, portfolio, partial(_build, job, portfolio)))


def _build(job: Job, portfolio: PortfolioSettings) -> Pull:
    with job.database.reading() as session:
        held = {name: instruments.find(session, name) for name in sorted(portfolio.weights)}
        holdings = [
            (portfolio.weights[name], observations.between(session, own.id)) for name, own in held.items()
        ]
    if empty := [name for name, own in held.items() if own.last_date is None]:
        raise InputError(f'its instrument "{empty[0]}" has no data; fix that first')
    units = {own.units for own in held.values()}
    if len(units) > 1:
        raise InputError("it mixes percent returns with P&L or absolute changes; use only one kind")
    return to_pull(
        portfolio_reading(holdings, units == {"percent"}), Meaning(), "the portfolio", portfolio.exclude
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
    if not job.as_of and (ahead := int(np.sum(seen.dates > np.datetime64(last)))):
        structlog.get_logger().warning(
            "days in the future are left out", instrument=settings.name, days=ahead
        )
    if session := open_session(settings.calendar, job.clock()):
        last = min(last, session - timedelta(days=1))
    seen = seen[: np.searchsorted(seen.dates, np.datetime64(last), side="right")]
    return replace(pull, observations=seen) if len(seen) else None
