"""What a cycle knows of a portfolio beside its P&L, once that is built."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from monitor.records import Dates, Instrument, PortfolioState, Row, SnapshotEdition, Valuation


class Valued(NamedTuple):
    """The valuations of a portfolio of holdings, and what is to be stored with them."""

    since: date | None
    """The day that its P&L and valuations begin with, whose result stands. With None they are of all its days."""
    first_changed: date
    """No price, snapshot or setting that bears on an earlier day has changed since the last cycle."""
    valuations: Sequence[Valuation]
    """One for each day that has a result, oldest first."""
    snapshots: list[SnapshotEdition]
    basis: Row | None
    error: Exception | None
    """Why its holdings could not be read. It is then valued from the stored ones."""
    version: int | None
    """That of the stored portfolio which ``since`` was chosen for."""
    behind_the_tails: Callable[[date], list[Row]]


class Built(NamedTuple):
    state: PortfolioState
    losers_on: Callable[[date], list[Row]]
    """Gives the holdings that lost the most on a day."""
    valued: Valued | None = None
    members: Sequence[Instrument] = ()
    """For a portfolio of weights, its instruments."""
    marks: Mapping[str, Dates] = {}
    """The days on which one of those made a suspect move, by flag."""
