"""Where a portfolio's holdings come from, and which instruments their symbols stand for."""

import datetime
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from monitor import registry
from monitor.config.base import Name, Section, Text, by_type
from monitor.config.currency import Currency
from monitor.config.sources import EVERY, Encoding, file_by_default


class HoldingsOptions(Section):
    """What settles a table of holdings that cannot be read by looking at it."""

    account: Text | None = None
    date: datetime.date | None = None
    currency: Currency | None = None
    nav: float | None = Field(default=None, gt=0)
    amounts: Literal["value", "quantity", "weight"] = "value"
    symbol_column: Text | None = None
    value_column: Text | None = None
    quantity_column: Text | None = None
    date_column: Text | None = None
    date_format: str | None = None
    sheet: Text | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Encoding | None = None


class HoldingsSource(HoldingsOptions):
    """The keys that every source of holdings has. Each type adds its own."""

    type: str


AnyHoldings = Annotated[HoldingsSource, by_type(registry.HOLDINGS_FEEDS), BeforeValidator(file_by_default)]


def _instrument_by_default(given: Any) -> Any:
    return given if isinstance(given, dict | Section) else {"instrument": given}


class Alias(Section):
    """The instrument that a symbol means in the snapshots from ``start`` to ``end``, both included."""

    instrument: Name
    start: datetime.date = datetime.date.min
    end: datetime.date = datetime.date.max

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.start > self.end:
            raise ValueError("start is after end; swap them")
        return self


def check_aliases(symbol: str, aliases: Sequence[Alias]) -> None:
    """Refuse aliases under which one symbol would mean two instruments on the same day."""
    for earlier, later in pairwise(sorted(aliases, key=lambda alias: alias.start)):
        if earlier.end >= later.start:
            raise ValueError(
                f'"{symbol}" would mean both "{earlier.instrument}" and "{later.instrument}"; '
                "give one an end, and the other a later start"
            )


class Proxy(Section):
    """The instrument that stands in where a holding has no prices."""

    instrument: Name
    exposure: float | None = None
    """How much of the proxy each unit of the holding's value is. Without it, the holding's beta is estimated."""


def _as_list(given: Any) -> Any:
    return list(map(_instrument_by_default, given if isinstance(given, list | tuple) else [given]))


def _for_every_symbol(given: Any) -> Any:
    return given if isinstance(given, dict) else {EVERY: given}


Aliases = dict[str, Annotated[tuple[Alias, ...], BeforeValidator(_as_list)]]
Proxies = Annotated[
    dict[str, Annotated[Proxy, BeforeValidator(_instrument_by_default)]], BeforeValidator(_for_every_symbol)
]
"""By symbol. The one under "*" serves all that are not named."""
