"""Build each portfolio's returns from what is stored of its instruments."""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial

from monitor.config.base import short_hash
from monitor.config.settings import PortfolioSettings
from monitor.config.sources import Meaning
from monitor.errors import HeldError, InputError, NotFoundError, suggest
from monitor.feeds.portfolio import portfolio_reading
from monitor.feeds.returns import to_pull
from monitor.records import Instrument, Observations, Origin, Pull
from monitor.service.cycle.job import Job
from monitor.service.cycle.pull.sources import Pulled, attempt
from monitor.store.inputs import instruments, observations

PORTFOLIO_PLACE = "portfolio"
"""What a portfolio's `Origin` has where an instrument's has the hash of its source's place."""


def pull_portfolios(job: Job) -> Iterator[Pulled]:
    """Each portfolio of the config. The instruments of all of them are read at once."""
    if not job.config.portfolios:
        return
    with job.database.reading() as session:
        stored = instruments.load(
            session, {name for entry in job.config.portfolios for name in entry.weights}
        )
        series = observations.since(session, {member.id: date.min for member in stored.values()})
        every_name = instruments.names(session)
    for portfolio in job.config.portfolios:
        members = [stored[name] for name in sorted(portfolio.weights) if name in stored]
        # New weights make a new specification by themselves, so only a member's new series changes the origin.
        origin = Origin(PORTFOLIO_PLACE, short_hash([member.series for member in members if member.series]))
        pull = attempt(job, portfolio, partial(_build, portfolio, members, series, every_name))
        yield Pulled(portfolio, portfolio.name, pull, origin, members=members)


def _build(
    portfolio: PortfolioSettings,
    members: list[Instrument],
    series: Mapping[int, Observations],
    every_name: list[str],
) -> Pull:
    for name in sorted(portfolio.weights.keys() - {member.name for member in members}):
        raise NotFoundError(f'no instrument "{name}" is stored; {suggest(name, every_name)}')
    for member in members:
        if member.last_date is None:
            raise InputError(f'its instrument "{member.name}" has no data; fix that first')
        if member.held:
            raise HeldError(f'its instrument "{member.name}" is held; fix that first')
    units = {member.units for member in members}
    if len(units) > 1:
        raise InputError("it mixes percent returns with P&L or absolute changes; use only one kind")
    holdings = [(portfolio.weights[member.name], series[member.id]) for member in members]
    reading = portfolio_reading(holdings, units == {"percent"})
    return to_pull(reading, Meaning(), "the portfolio", portfolio.exclude, leveraged=True)
