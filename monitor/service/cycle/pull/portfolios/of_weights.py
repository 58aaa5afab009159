"""Build the returns of portfolios of fixed weights."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from monitor.config.base import short_hash
from monitor.config.settings import PortfolioSettings
from monitor.errors import HeldError, MonitorError
from monitor.records import PORTFOLIO_PLACE, Instrument, Observations, Origin, Pull
from monitor.service.cycle.job import Job
from monitor.service.cycle.pull.built import Built
from monitor.service.cycle.pull.sources import Pulled, attempt
from monitor.service.pricing.directory import Directory
from monitor.service.pricing.weights import Basket, members_of
from monitor.service.stored_prices import StoredPrices


def pull_weights(job: Job, portfolios: Sequence[PortfolioSettings]) -> Iterator[Pulled]:
    """The instruments of all of them are read at once."""
    with job.database.reading() as session:
        prices = StoredPrices(session, job.last_day)
        names = {name for portfolio in portfolios for name in portfolio.weights} & prices.instruments.keys()
        series = prices.series(session, dict.fromkeys(names, date.min))
    for portfolio in portfolios:
        members = [prices.instruments[name] for name in sorted(portfolio.weights.keys() & names)]
        # New weights make a new specification by themselves, so only a member's new series changes the origin.
        origin = Origin(PORTFOLIO_PLACE, short_hash([member.series for member in members if member.series]))
        try:
            basket = _basket(portfolio, members, prices.directory, series)
        except MonitorError as error:
            yield Pulled(portfolio, portfolio.name, error, origin)
            continue
        pull, built = attempt(job, portfolio, basket.pull), None
        if isinstance(pull, Pull):
            state = basket.state(pull.observations)
            built = Built(state, basket.losers_on, members=members, marks=basket.marks())
        yield Pulled(portfolio, portfolio.name, pull, origin, portfolio=built)


def _basket(
    portfolio: PortfolioSettings,
    members: list[Instrument],
    directory: Directory,
    series: Mapping[str, Observations],
) -> Basket:
    for member in (member for member in members if member.held and member.last_date):
        raise HeldError(f'its instrument "{member.name}" is held; fix that first')
    return Basket.of(portfolio, members_of(portfolio, directory), series)
