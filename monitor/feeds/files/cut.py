"""Whether a file that has no final newline was cut short, as by a transfer that is still under way.

Many whole files lack that newline too. So the last row is left out only if it also looks like the start
of a row like the others. A crash does not: no digits added to it would bring it back to its neighbours.
"""

import logging
import math
import re
from statistics import median_high

import numpy as np
import structlog

from monitor.feeds.files import words
from monitor.feeds.files.grid import Cells
from monitor.feeds.files.numbers import Number, is_missing, undress

NEIGHBOURS = 60
_ORDINARY = 3  # standard deviations of the daily moves
_MUCH_NEARER = 3  # times


def warn(places: str) -> None:
    message = (
        "the file seems to be cut short, so its last row is left out; if it is whole, end it with a newline"
    )
    if structlog.is_configured():
        structlog.get_logger().warning(message, place=places)
    else:  # left to itself, structlog would write among the data on stdout
        logging.getLogger("monitor").warning("%s: %s", places, message)


def is_row_cut(cells: Cells, date_column: int, end: int) -> bool:
    """Whether the last row, which ends in column ``end``, lacks some of its date or symbol, or all its values."""
    row: list[str] = cells[-1].tolist()
    above = cells[-301:-1]
    shapes = {_shape(text) for text in above[:, date_column].tolist()}
    # Where year, month and day have a column each, they have been joined with hyphens.
    own = _shape(row[date_column].rstrip("-"))
    if "0" not in own:
        return False
    if not any(undress(text) for column, text in enumerate(row) if column != date_column and text):
        has_stopped = not any(row[date_column + 1 :]) and (own not in shapes or end <= date_column + 1)
        return has_stopped and any(_loosely(shape).startswith(_loosely(own)) for shape in shapes)
    if end == date_column and own not in shapes and any(shape.startswith(own) for shape in shapes):
        return True
    for column in range(end, min(len(row), 60)):
        if any(words.normal(text) in words.SYMBOL for text in cells[:5, column].tolist()):
            known = set(cells[:-1, column].tolist())
            return row[column] not in known and any(text.startswith(row[column]) for text in known)
    return False


def _shape(text: str) -> str:
    return re.sub(r"\d", "0", re.sub(r"[^\W\d]", "a", text))


def _loosely(shape: str) -> str:
    return re.sub(r"([0a])\1+", r"\1", shape)


def is_number_cut(text: str, others: list[str], decimal: str, *, is_level: bool, is_short: bool) -> bool:
    """``others`` are the series' nearest cells, nearest first. ``is_short``: the row lacks columns that theirs have."""

    def parsed(cell: str) -> Number | None:
        number = undress(cell)
        return number if number and decimal in number.marks() else None

    if not text or is_missing(text):
        return is_short or (text in ("", "-") and text not in others)
    known = [(cell, number) for cell in others if (number := parsed(cell))]
    if (own := parsed(text)) is None:
        return any(parsed(text + rest) for rest in ("0", "00", "000", ")", "0)"))
    if not known:
        return False
    if not text[-1].isdigit():  # a percent sign or the like shows where the number ends
        return text[-1] in ".," and not any(cell[-1] == text[-1] for cell, _ in known)
    if not any(cell[-1].isdigit() for cell, _ in known):
        return True
    if "e" in own.digits.lower():
        exponents = [
            len(re.split("[eE][-+]?", number.digits)[1])
            for _, number in known
            if "e" in number.digits.lower()
        ]
        return len(re.split("[eE][-+]?", own.digits)[1]) < min(exponents, default=2)
    if all("e" in number.digits.lower() for _, number in known):
        return True
    places = [len(number.digits.partition(decimal)[2]) for _, number in known]
    decimals = len(own.digits.partition(decimal)[2])
    if is_short and not 0 < median_high(places) <= decimals:
        return True
    values = [number.value(decimal) for _, number in known]
    if is_level:
        return _is_level_cut(own.value(decimal), own.sign, decimals, decimals < median_high(places), values)
    return _is_change_cut(own.value(decimal), own.sign, decimals, decimals < min(places), values)


def _is_level_cut(value: float, sign: int, decimals: int, lacks_decimals: bool, others: list[float]) -> bool:
    """Whether it jumps as it stands, and would not with more digits."""
    before, size = sign * others[0], abs(value)
    usual = 1.25 * float(np.abs(np.diff(others)).mean()) if len(others) > 5 else 0.01 * abs(before)
    jump = abs(size - before)
    if jump <= _ORDINARY * usual:
        return False
    if lacks_decimals:
        least = abs(min(max(before, size), size + 10.0**-decimals) - before)
        if jump - least > usual / 2 and (least <= _ORDINARY * usual or least < jump / _MUCH_NEARER):
            return True
    if decimals or size >= before:
        return False
    if not size:
        return lacks_decimals
    completed = (min(max(before, size * 10**more), (size + 1) * 10**more) for more in range(1, 16))
    return min(abs(math.log(own / before)) for own in completed) < math.log(before / size) / _MUCH_NEARER


def _is_change_cut(value: float, sign: int, decimals: int, lacks_decimals: bool, others: list[float]) -> bool:
    """A return that loses digits only shrinks, so a large one is real, unless it is 5.3e-05 cut to 5.3."""
    size, usual = abs(value), 1.25 * float(np.abs(others).mean())
    if size > _ORDINARY * usual:
        return 1 <= size < 10 and usual < 0.05 and size > 50 * usual
    if not lacks_decimals:
        return False
    if decimals:
        return 10.0**-decimals > usual / 2
    return size < usual / 10 and (size > 0 or sign < 0)
