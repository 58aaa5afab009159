"""From a source's values to returns: percent log returns, dated by the later day."""

import numpy as np

from monitor.errors import InputError
from monitor.records import Observations, Pull, Reading, Values


def price_returns(prices: Values) -> Values:
    """NaN for the first price. One that is zero or negative has no return, and the next spans it."""
    returns, usable = np.full(len(prices), np.nan), np.flatnonzero(prices > 0)
    returns[usable[1:]] = 100 * np.log(prices[usable[1:]] / prices[usable[:-1]])
    return returns


def to_pull(reading: Reading, place: str) -> Pull:
    values, kind = reading.values, reading.kind
    if kind == "price":
        returns = price_returns(values)
    elif kind == "pnl":
        returns = values
    elif reading.units is None:
        raise InputError(
            f'{place}: are these returns fractions or percent? Set units to "fraction" or "percent"'
        )
    elif kind == "log_return":
        returns = values if reading.units == "percent" else 100 * values
    else:
        simple = values / 100 if reading.units == "percent" else values
        if (ruinous := simple <= -1).any():
            day, value = reading.dates[ruinous][0], values[ruinous][0]
            raise InputError(
                f"{place}: the return of {value:g} on {day} loses everything; check kind and units"
            )
        returns = 100 * np.log1p(simple)
    return Pull(Observations(reading.dates, values, returns), kind)
