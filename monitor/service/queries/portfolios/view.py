"""All that a portfolio's page and its part of the report show of one day."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

from monitor.config.settings import Portfolio
from monitor.errors import InputError
from monitor.records import Row
from monitor.service.pricing.shares import By
from monitor.service.queries.portfolios.contributions import (
    contributions_of,
    diversification_of,
    worst_days_of,
)
from monitor.service.queries.portfolios.subject import Subject
from monitor.service.queries.portfolios.var_change import var_change_of
from monitor.store.database import Database

T = TypeVar("T")


@dataclass(frozen=True)
class PortfolioView:
    """A part that the day cannot answer, such as the change on a first day, is None."""

    heading: Row
    settings: Portfolio
    by: By
    contributions: list[Row] | None
    pnl: list[Row] | None
    tails: list[Row] | None
    """These are given only where the day's test rejects."""
    change: Row | None
    diversification: Row | None
    worst_days: list[Row] | None


def _if_it_can_be_had(answer: Callable[[], T]) -> T | None:
    try:
        return answer()
    except InputError:
        return None


def portfolio_view(
    database: Database, name: str, day: date | None, by: By = "holding"
) -> PortfolioView | None:
    """None unless the instrument is a portfolio with a result by that day."""
    with database.reading() as session:
        subject = _if_it_can_be_had(lambda: Subject.load(session, name, day))
        if subject is None or not isinstance(subject.settings, Portfolio):
            return None
        return PortfolioView(
            subject.heading(),
            subject.settings,
            by,
            _if_it_can_be_had(lambda: contributions_of(subject, by, "var")),
            _if_it_can_be_had(lambda: contributions_of(subject, by, "pnl")),
            _if_it_can_be_had(lambda: contributions_of(subject, by, "tails"))
            if subject.today.result["rejected"]
            else None,
            _if_it_can_be_had(lambda: var_change_of(subject)),
            _if_it_can_be_had(lambda: diversification_of(subject)),
            _if_it_can_be_had(lambda: worst_days_of(subject, 5)),
        )
