"""The rows of a list of holdings, each with its label, amounts, date and account."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.records import Bools, Dates, Places, Values


@dataclass(frozen=True)
class Rows:
    """Each column has an entry for each row. An amount that a row lacks is NaN, and such a date NaT."""

    places: Places
    """Where each is in its grid."""
    blocks: Places
    labels: NDArray[Any]
    accounts: NDArray[Any]
    """The number and the name of its account, as a pair."""
    value_currencies: NDArray[Any]
    totals: NDArray[Any]
    """What `total_in` says of a row that is a sum of others."""
    is_lot: Bools
    """Whether the file marks it as a part of a position."""
    dates: Dates
    value: Values
    quantity: Values
    weight: Values
    exposure: Values
    notional: Values
    price: Values
    multiplier: Values

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, which: NDArray[Any]) -> "Rows":
        return Rows(*(getattr(self, name)[which] for name in Rows.__annotations__))

    @cached_property
    def kinds(self) -> NDArray[np.str_]:
        return np.array([label.kind for label in self.labels], str)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        return Rows(
            *(np.concatenate([getattr(part, name) for part in parts]) for name in Rows.__annotations__)
        )


def objects(items: Sequence[Any]) -> NDArray[Any]:
    """A vector of these very objects. NumPy would make a matrix of tuples."""
    return np.fromiter(items, object, len(items))
