"""From a source's values to returns: percent log returns, dated by the later day."""

from collections.abc import Sequence

import numpy as np

from monitor.config.settings import Exclusion
from monitor.config.sources import Meaning
from monitor.errors import InputError
from monitor.records import Dates, Observations, Pull, Reading, Values


def changes(values: Values, kind: str) -> Values:
    """NaN for the first value. A price that is zero or negative has no return, and the next spans it."""
    if kind == "level":
        return np.append(np.nan, np.diff(values))[: len(values)]
    returns, usable = np.full(len(values), np.nan), (values > 0).nonzero()[0]
    prices = values[usable]
    returns[usable[1:]] = 100 * np.log(prices[1:] / prices[:-1])
    return returns


def excluded_dates(exclusions: Sequence[Exclusion], *drops: str) -> Dates:
    return np.array([own.date for own in exclusions if own.drop in drops], "datetime64[D]")


def to_pull(
    reading: Reading,
    meaning: Meaning,
    place: str,
    exclusions: Sequence[Exclusion] = (),
    *,
    leveraged: bool = False,
) -> Pull:
    dates, values = reading.dates, reading.values
    if exclusions:
        kept = ~np.isin(dates, excluded_dates(exclusions, "value"))
        dates, values = dates[kept], values[kept]
    kind = "level" if reading.kind == "price" and meaning.changes == "absolute" else reading.kind
    if kind in ("price", "level"):
        returns = changes(values, kind)
    elif kind == "pnl" or (kind == "log_return" and reading.units == "percent"):
        returns = values.copy()
    elif kind == "log_return":
        returns = 100 * values
    else:
        simple = values / 100 if reading.units == "percent" else values
        # A leveraged portfolio can lose more than it has. In a source, that is a mistake in the units.
        if (ruinous := simple <= -1).any() and not leveraged:
            day, value = dates[ruinous][0], values[ruinous][0]
            raise InputError(
                f"{place}: the return of {value:g} on {day} loses everything; check kind and units"
            )
        returns = 100 * np.log1p(np.where(ruinous, np.nan, simple))
    if (
        kind.endswith("return")
        and len(returns) > 20
        and np.nanmin(returns, initial=np.inf) >= 0
        and np.nanmedian(returns) > 30
    ):
        raise InputError(
            f"{place}: these look like prices or gross returns, since none is negative and most are large; "
            'set kind to "price", or subtract 1'
        )
    if exclusions:
        returns[np.isin(dates, excluded_dates(exclusions, "return"))] = np.nan
    return Pull(Observations(dates, values, returns), kind, reading.is_cut, reading)
