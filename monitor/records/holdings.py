"""What a portfolio holds, and what pricing those holdings gives."""

import datetime
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import from_json, to_json

from monitor.records.values import Dates, Row, Values


class Kind(StrEnum):
    """What sort of thing a holding is, as far as that changes how it is priced."""

    ASSET = ""
    CASH = "cash"
    CURRENCY_CODE = "code"
    """A bare symbol such as "USD", which is cash unless an instrument has that name."""
    FUTURE = "future"
    BOND = "bond"
    OPTION = "option"
    """This stands for every derivative that is no future, such as a warrant or a swap."""


TEXTS = ("symbols", "kinds", "identifiers", "sectors", "currencies", "value_currencies")
AMOUNTS = ("quantities", "values", "exposures", "multipliers", "weights")


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What was held at one day's close. Each column has an entry for each holding, in order of symbol.

    An amount that the source does not give is NaN, and such a text is empty. A short holding is negative.
    """

    date: datetime.date
    symbols: Sequence[str]
    kinds: Sequence[str]
    identifiers: Sequence[str]
    """An ISIN or a like code."""
    sectors: Sequence[str]
    currencies: Sequence[str]
    """The currency that cash is held in, or that the source says a holding trades in."""
    value_currencies: Sequence[str]
    """The currency of the value and the exposure. It is empty for that of the portfolio."""
    quantities: Values
    values: Values
    exposures: Values
    """The amount that moves with the price, such as a future's notional."""
    multipliers: Values
    weights: Values

    def __len__(self) -> int:
        return len(self.symbols)

    @classmethod
    def of(cls, day: datetime.date, **columns: Any) -> "Snapshot":
        """A snapshot from some of its columns. The others are left blank."""
        count = len(columns.setdefault("symbols", []))
        texts: Row = {name: columns.get(name, [""] * count) for name in TEXTS}
        amounts: Row = {
            name: np.array(columns[name], float) if name in columns else np.full(count, np.nan)
            for name in AMOUNTS
        }
        return cls(day, **texts, **amounts)

    @classmethod
    def from_text(cls, day: datetime.date, text: str) -> "Snapshot":
        return cls.of(day, **from_json(text))

    @cached_property
    def text(self) -> str:
        """The columns that are not blank, as the JSON in which they are stored."""
        columns = {name: texts for name in TEXTS if any(texts := getattr(self, name))}
        for name in AMOUNTS:
            if not np.isnan(amounts := getattr(self, name)).all():
                columns[name] = amounts.tolist()
        return to_json(columns, inf_nan_mode="null").decode()

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:20]


class SnapshotEdition(NamedTuple):
    """A snapshot to store. With None in its place, the day is withdrawn."""

    date: datetime.date
    edition: int
    serial: int
    """It rises with each cycle that changes any of the portfolio's snapshots."""
    is_late: bool
    """Whether it is the first of its day, and came after that day had been valued."""
    snapshot: Snapshot | None


class Gap(NamedTuple):
    """One holding whose risk is not measured from good prices of its own."""

    name: str
    reason: str
    """One word for programs, such as "no_prices" or "frozen"."""
    share: float | None
    """Its share of the gross. None if its value cannot be told."""
    uncovered: float | None
    """How much of that share counts as not covered. It is 0 where a proxy stands in."""
    detail: str
    """What is the matter, as the rest of a sentence that begins with its name."""

    def __str__(self) -> str:
        share = "an unknown share" if self.share is None else percent(self.share)
        return f"{self.name} ({share} of the gross) {self.detail}"


def percent(share: float) -> str:
    """As in "31%", "2.4%" or "0.03%"."""
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{float(f'{100 * share:.2g}'):g}%"


class Jump(NamedTuple):
    """A move so large that the price is more likely wrong than right."""

    date: datetime.date
    size: float
    """The day's return."""
    member: str = ""
    """The instrument that made the move, if a portfolio rests on it."""


class Valuation(NamedTuple):
    """One day's holdings, priced over that day's window."""

    dates: Dates
    pnl: Values
    """What they would have gained on each of these dates, less the mean of that."""
    labels: Row
    """The fields that the day's result gets beside those of its fit, such as ``nav``."""
    jumps: list[Jump]
    """The doubted moves that are large enough to distort the VaR."""
    doubt: str | None
    """Any other reason against using the day's VaR."""

    @property
    def digest(self) -> str:
        """It is equal for valuations that give the same result."""
        content = self.dates.tobytes() + self.pnl.tobytes() + repr(sorted(self.labels.items())).encode()
        return hashlib.sha256(content).hexdigest()[:20]


class PortfolioState(NamedTuple):
    """What is known of a portfolio's latest day, beyond its result."""

    gaps: Sequence[Gap] = ()
    """The largest comes first."""
    cautions: Sequence[str] = ()
    """Sentences on anything else that a person should check."""
    doubt: str | None = None
    """Why its VaR must not be used, or why it has none."""
    unread: str | None = None
    """Why its holdings could not be read in the last cycle."""
    leverage: float = 1.0
    """The largest of its weights, if that is above 1. Its log returns are taken on a capital that much larger."""
    facts: Row = {}  # noqa: RUF012
    """``nav``, ``gross``, ``currency``, ``holdings_date`` and ``uncovered``, for a portfolio of holdings."""

    @property
    def warnings(self) -> list[str]:
        """A sentence on each of the largest gaps, and then the cautions."""
        rest = self.gaps[_MOST_NAMED:]
        share = percent(sum(gap.share or 0 for gap in rest))
        more = [f"{len(rest):,} smaller holdings ({share} of the gross) have gaps too"] if rest else []
        return [*map(str, self.gaps[:_MOST_NAMED]), *more, *self.cautions]


_MOST_NAMED = 10
FACTS = ("nav", "gross", "currency", "holdings_date", "uncovered")
"""The fields that only a result of a portfolio of holdings has."""
