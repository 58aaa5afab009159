"""What a column's values are, where that is beyond doubt."""

import numpy as np

from monitor.config.sources import Meaning
from monitor.errors import InputError
from monitor.feeds.files import words
from monitor.records import Dates, Values

_LARGEST_VOLATILITY = 0.35  # of daily returns as fractions


def decide_kind(
    name: str, title: str, values: Values, percent_signs: bool, options: Meaning
) -> tuple[str, str | None]:
    """The kind, and for returns their units."""
    kind, units = options.kind, options.units
    if kind is None:
        if options.changes != "absolute" and (doubt := _doubt(title, values, percent_signs, units)):
            raise InputError(
                f'{name}: "{title}" may not hold prices: {doubt}; set kind to price, simple_return, log_return or pnl, '
                'or for a rate or spread set changes to "absolute"'
            )
        kind = "price"
    if kind in ("price", "pnl"):
        return kind, None
    if percent_signs and units == "fraction":
        raise InputError(f'{name}: "{title}" has percent signs; set units to "percent", or leave it out')
    # Small values may be fractions, or the percent returns of a pegged currency. Only large ones speak.
    if (
        units is None
        and not percent_signs
        and (len(values) < 20 or 1.5 * np.median(np.abs(values)) < _LARGEST_VOLATILITY)
    ):
        raise InputError(
            f'{name}: "{title}" could be fractions or percent; set units to "fraction" or "percent"'
        )
    return kind, units or "percent"


def _doubt(title: str, values: Values, percent_signs: bool, units: str | None) -> str | None:
    if units or percent_signs:
        return "units are set" if units else "it has percent signs"
    if words.names_changes(title):
        return "its name suggests returns or changes"
    if np.count_nonzero(values < 0) > max(1, 0.05 * len(values)):
        return "many values are negative"
    if words.price_rank(title) in (None, 3) and len(values) >= 30:
        # A price stays near the one before it. Medians keep a bad tick from deciding.
        steps, ordered, count = np.abs(values[1:] - values[:-1]), np.sort(values), len(values)
        # A bound on each median settles nearly every column of a wide file at half the cost.
        low, high = ordered[(count - 1) // 2], ordered[count // 2]
        least_extent = min(low - ordered[count // 4 + 1], ordered[-2 - count // 4] - high)
        if 2 * np.count_nonzero(steps <= least_extent) > count:
            return None
        step, extent = np.median(steps), np.median(np.abs(values - (low + high) / 2))
        if step > 1.1 * extent > 0:
            return "each value is unrelated to the one before"
    return None


def check_frequency(name: str, dates: Dates) -> None:
    is_dense = len(dates) < 5 or (dates[-1] - dates[0]).astype(int) <= 2 * (len(dates) - 1)
    if not is_dense and (gap := float(np.median(np.diff(dates).astype(int)))) > 4:
        names = ((10, "weekly"), (20, "fortnightly"), (45, "monthly"), (135, "quarterly"), (np.inf, "yearly"))
        frequency = next(word for limit, word in names if gap < limit)
        raise InputError(
            f"{name}: the data is {frequency}, and the test needs daily data; export one row for each day"
        )
