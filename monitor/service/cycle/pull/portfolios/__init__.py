"""Build each portfolio's P&L from what is stored of its instruments."""

from collections.abc import Iterator, Sequence

from monitor.config.settings import PortfolioSettings
from monitor.service.cycle.job import Job
from monitor.service.cycle.pull.portfolios.of_holdings import pull_holdings
from monitor.service.cycle.pull.portfolios.of_weights import pull_weights
from monitor.service.cycle.pull.sources import Pulled


def pull_portfolios(job: Job, wave: Sequence[PortfolioSettings]) -> Iterator[Pulled]:
    """The portfolios of one of the config's waves. They are all of weights, or all of holdings."""
    return pull_weights(job, wave) if wave[0].weights else pull_holdings(job, wave)
