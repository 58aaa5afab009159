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
    if (values < 0).sum() > max(1, 0.05 * len(values)):
        return "many values are negative"
    if words.price_rank(title) in (None, 3) and len(values) >= 30:
        # A price stays near the one before it. Medians keep a bad tick from deciding.
        step, extent = _median(np.abs(np.diff(values))), _median(np.abs(values - _median(values)))
        if step > 1.1 * extent > 0:
            return "each value is unrelated to the one before"
    return None


def _median(values: Values) -> float:
    """Several times quicker than NumPy's on a short column, which counts in a file of thousands."""
    ordered, middle = np.sort(values), len(values) // 2
    return float(ordered[middle] + ordered[~middle]) / 2


def check_frequency(name: str, dates: Dates) -> None:
    if len(dates) >= 5 and (gap := float(np.median(np.diff(dates).astype(int)))) > 4:
        names = ((10, "weekly"), (20, "fortnightly"), (45, "monthly"), (135, "quarterly"), (np.inf, "yearly"))
        frequency = next(word for limit, word in names if gap < limit)
        raise InputError(
            f"{name}: the data is {frequency}, and the test needs daily data; export one row for each day"
        )
