"""Portfolios that are built on portfolios: which a total is made of, and in which order they are built."""

from collections import Counter
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Protocol, TypeVar

from monitor.errors import suggest


class Nested(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def weights(self) -> Mapping[str, float]: ...
    @property
    def includes(self) -> Sequence[str]: ...


P = TypeVar("P", bound=Nested)


def parts_of(portfolio: P, by_name: Mapping[str, P]) -> list[P]:
    """The portfolios whose own holdings add up to this one's: itself, unless it is a total."""
    if not portfolio.includes:
        return [portfolio]
    return [part for name in portfolio.includes for part in parts_of(by_name[name], by_name)]


def in_waves(portfolios: Sequence[P]) -> list[list[P]]:
    """Groups that are built one after the other, each from what the earlier ones have stored.

    Holdings may name any portfolio of weights, so those go first wherever they can.
    """
    by_name = {portfolio.name: portfolio for portfolio in portfolios}
    order = TopologicalSorter(
        {
            name: {*portfolio.weights, *portfolio.includes} & by_name.keys()
            for name, portfolio in by_name.items()
        }
    )
    order.prepare()
    waves = []
    ready: set[str] = set()
    while order.is_active():
        ready.update(order.get_ready())
        wave = {name for name in ready if by_name[name].weights} or {*ready}
        waves.append([portfolio for portfolio in portfolios if portfolio.name in wave])
        ready -= wave
        order.done(*wave)
    return waves


def check_nesting(portfolios: Sequence[Nested]) -> None:
    """Refuse a portfolio that is built on itself, and a total that would lack a part or count one twice."""
    by_name = {portfolio.name: portfolio for portfolio in portfolios}
    of_holdings = [portfolio.name for portfolio in portfolios if not portfolio.weights]
    for total in portfolios:
        for name in (name for name in total.includes if name not in of_holdings):
            mend = "it has weights, so give it holdings" if name in by_name else suggest(name, of_holdings)
            raise ValueError(
                f'portfolios["{total.name}"].includes: no portfolio of holdings "{name}"; {mend}'
            )
    try:
        in_waves(portfolios)
    except CycleError as error:
        circle = " -> ".join(error.args[1])
        raise ValueError(f"a portfolio is built on itself ({circle}); take one of them out") from None
    for total in portfolios:
        for name, count in Counter(part.name for part in parts_of(total, by_name)).items():
            if count > 1:
                raise ValueError(
                    f'portfolios["{total.name}"] would count "{name}" {count} times; include it once'
                )
