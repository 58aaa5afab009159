"""Unix times of a history that reaches back to 1972 or before.

Such a time is negative or small, so on its own it could be an Excel serial, a date without separators or no date at
all. Only the column shows what it is: its numbers lie whole days apart.
"""

import re
from collections.abc import Iterable

import numpy as np

UNITS = (1, 1e3, 1e6, 1e9)
"""How many of each unit make a second."""
EARLY_DAYS = 1000
"""From this many days after 1970 on, a number's size tells its unit."""
LATEST_DAYS = 60_000
_EARLIEST_DAYS = -98_000  # about the year 1700
_LONGEST_STEP = 2000  # days, even in a sample of the rows; so a stray 0 among today's times is no date
_FEWEST = 4  # numbers; fewer may be days apart by chance
_HOUR, _DAY = 3600, 86_400
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?(e\+?[0-9]+)?", re.IGNORECASE)


def early_unix_seconds(texts: Iterable[str]) -> dict[str, int]:
    """The seconds since 1970 for each text that is such a time. Empty if the column is of any other kind."""
    numbers = {text: float(text) for text in texts if len(text) < 30 and _NUMBER.fullmatch(text)}
    ordered = np.unique([number for number in numbers.values() if abs(number) < 1e20])
    if len(ordered) < _FEWEST:
        return {}
    for unit in reversed(UNITS):  # whole days in a small unit are also whole days in a larger one
        seconds = ordered / unit
        steps, is_early = np.diff(seconds), seconds[:-1] <= EARLY_DAYS * _DAY
        # A change of the clocks makes a step an hour longer or shorter.
        is_whole = (steps > _HOUR) & np.isin(steps % _DAY, (0, _HOUR, _DAY - _HOUR))
        is_whole &= steps <= _LONGEST_STEP * _DAY
        if is_early.any() and min(is_whole.mean(), is_whole[is_early].mean()) > 0.5:
            return {
                text: int(number // unit)
                for text, number in numbers.items()
                if _EARLIEST_DAYS < number / unit / _DAY < LATEST_DAYS
            }
    return {}
