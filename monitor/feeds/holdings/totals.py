"""Hold the rows of a list of holdings against the totals that it states."""

from collections.abc import Callable, Sequence

import numpy as np

from monitor.errors import InputError
from monitor.records import Bools, Values


def matches(total: float, values: Values) -> bool:
    """Whether these values add up to a total, but for rounding. A file may round each to a whole unit."""
    values = values[~np.isnan(values)]
    unit = 1.0 if (values == values.round()).all() else 0.01
    slack = unit * (len(values) + 1) / 2 + 1e-6 * np.abs(values).sum()
    return bool(len(values)) and bool(abs(values.sum() - total) <= slack)


def check_total(
    total: float, values: Values, spans: Sequence[Bools], parts: Sequence[Bools], place: Callable[[], str]
) -> None:
    """Refuse a total that is the sum of no span of rows, whichever of the ``parts`` of its rows are counted.

    The spans are what the total may be of, such as its account or the whole file. The first is the likeliest.
    """
    is_of_shorts = bool((values[spans[0]] < 0).all()) and matches(-total, values[spans[0]])
    if not is_of_shorts and not any(matches(total, values[span & part]) for span in spans for part in parts):
        found = np.nansum(values[next((span for span in spans if span.any()), spans[0])])
        raise InputError(
            f"{place()}: the total is {total:,.2f}, but the rows add up to {found:,.2f}; "
            "a row is missing or wrong, so get the file again, or correct it"
        )
