"""What a column's values are, where that is beyond doubt."""

import re
from typing import NamedTuple

import numpy as np

from monitor.config.sources import FileOptions, Meaning
from monitor.errors import InputError
from monitor.feeds.files import words
from monitor.records import Dates, Values

_LOSS = re.compile(
    r"(?<![a-z])loss|loss(es)?$|verlust|\bpertes?\b|p[eé]rdida|perdit|損失|损失", re.IGNORECASE
)
_GAIN = re.compile(r"profit|gain|gewinn|ganancia|\bp ?[&n/] ?l\b|損益|损益", re.IGNORECASE)
_LARGEST_VOLATILITY = 0.35  # of daily returns as fractions
_FEWEST_TO_JUDGE = 30  # values, to ask whether each is related to the one before
_FEWEST_TO_OVERRULE = 250  # the same for a familiar source: 30 true prices seem unrelated in one case of 15


class Clues(NamedTuple):
    """What is known of a column besides its values."""

    title: str
    percent_signs: bool = False
    is_ticker: bool = False
    """Then the title says nothing of what the values are."""
    is_familiar: bool = False
    """Whether a source has given this series before under these options. A few rows do not overturn that."""


def decide_kind(name: str, values: Values, clues: Clues, options: Meaning) -> tuple[str, str | None]:
    """The kind, and for returns their units."""
    kind, units = options.kind, options.units
    title, percent_signs = clues.title, clues.percent_signs
    if kind is None:
        if options.changes != "absolute" and (doubt := _doubt(values, clues, units)):
            raise InputError(
                f'{name}: "{title}" may not hold prices: {doubt}; set kind to price, simple_return, log_return or pnl, '
                'or for a rate or spread set changes to "absolute"'
            )
        kind = "price"
    if kind in ("price", "pnl"):
        return kind, None
    if percent_signs and units == "fraction":
        raise InputError(f'{name}: "{title}" has percent signs; set units to "percent", or leave it out')
    if units is None and not percent_signs and not _are_percent(values, clues.is_familiar):
        raise InputError(
            f'{name}: "{title}" could be fractions or percent; set units to "fraction" or "percent"'
        )
    return kind, units or "percent"


def _are_percent(returns: Values, is_familiar: bool) -> bool:
    """Small values may be fractions, or the percent returns of a pegged currency. Only large ones speak."""
    volatility = 1.5 * float(np.median(np.abs(returns)))
    if is_familiar:  # they were percent, and a calm spell does not make them a hundred times smaller
        return volatility >= _LARGEST_VOLATILITY / 10 or len(returns) < 5
    return len(returns) >= 20 and volatility >= _LARGEST_VOLATILITY


def _doubt(values: Values, clues: Clues, units: str | None) -> str | None:
    """Why these may not be prices."""
    if units or clues.percent_signs:
        return "units are set" if units else "it has percent signs"
    negative = np.count_nonzero(values < 0)
    if words.names_changes(clues.title) and (negative or not clues.is_ticker):
        return "its name suggests returns or changes"
    if negative > max(1, (0.2 if clues.is_familiar else 0.05) * len(values)):
        return "many values are negative"
    fewest = _FEWEST_TO_OVERRULE if clues.is_familiar else _FEWEST_TO_JUDGE
    if len(values) >= fewest and words.price_rank(clues.title) not in words.SURE_RANKS:
        # A price stays near the one before it. Medians keep a bad tick from deciding.
        steps, ordered, count = np.abs(values[1:] - values[:-1]), np.sort(values), len(values)
        # A bound on each median settles nearly every column of a wide file at half the cost.
        low, high = ordered.item((count - 1) // 2), ordered.item(count // 2)
        least_extent = min(low - ordered.item(count // 4 + 1), ordered.item(-2 - count // 4) - high)
        if 2 * np.count_nonzero(steps <= least_extent) > count:
            return None
        step, extent = np.median(steps), np.median(np.abs(values - (low + high) / 2))
        if step > 1.1 * extent > 0:
            return "each value is unrelated to the one before"
    return None


def sign_doubt(title: str, kind: str, options: FileOptions) -> str | None:
    """A sentence if a column of P&L or returns is headed as one of losses, and the options do not settle that."""
    if options.positive or kind == "price" or not _LOSS.search(title) or _GAIN.search(title):
        return None
    return f'"{title}" may be positive for a loss, and is read as positive for a gain; set positive to "loss" or "gain"'


def check_frequency(name: str, dates: Dates) -> None:
    days = dates.view(np.int64)
    is_dense = len(days) < 5 or days.item(-1) - days.item(0) <= 2 * (len(dates) - 1)
    if not is_dense and (gap := float(np.median(np.diff(days)))) > 4:
        names = ((10, "weekly"), (20, "fortnightly"), (45, "monthly"), (135, "quarterly"), (np.inf, "yearly"))
        frequency = next(word for limit, word in names if gap < limit)
        raise InputError(
            f"{name}: the data is {frequency}, and the test needs daily data; export one row for each day"
        )
