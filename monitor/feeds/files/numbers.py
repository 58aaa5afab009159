"""Read a column of numbers. What a point or a comma means is decided over the whole file."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from itertools import filterfalse, islice
from typing import NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.feeds.files.grid import Cells
from monitor.feeds.files.plain_rows import NOT_PLAIN
from monitor.records import Values

_MISSING = re.compile(
    r"[-.:?*_/\u2013\u2014\u2026\uff0d]*|\.?[a-z]{1,2}|\(?[nsk][./]? ?[a-z]\.?\)?\*?|\\n"
    r"|#(n/a|nv|n/d|null).*|<(na|null)>"
    r"|nan|nat|null|none|nil|undefined|missing|(market )?closed|((bank|public) )?holiday|feiertag|feriado|f[eé]ri[eé]"
    r"|no (data|trades?|quote|price)|not available|unavailable|no value.*|kein wert.*|休[場市]",
    re.IGNORECASE,
)
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪฿¢]|[A-Z]{3}|GBp|Fr\.?|kr\.?|zł|Kč|Ft|Rs\.?|[元円원])"
_DRESSED = re.compile(
    rf"(?P<open>\()?\s*(?P<sign>[-+])?\s*{_CURRENCY}?\s*(?P<late_sign>[-+(])?\s*"
    rf"(?P<digits>[.,]?\d(?:[\d.,]|[ '\u2019](?=\d\d\d))*(?:[eE][-+]?\d+)?)"
    rf"\s*(?:(?P<percent>%)|{_CURRENCY})?\s*(?P<close>[)-])?"
)


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    """Groups of three digits, or of two before the last as in India."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"(?:{grouped})(?:[{decimal}]\d*)?|\d*(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_SURE_POINT = re.compile(r"-?[0-9]+\.([0-9]{1,2}|[0-9]{4,})")


class Number(NamedTuple):
    digits: str
    sign: int
    percent: bool

    def marks(self) -> list[str]:
        """The decimal marks under which it can be read."""
        return [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(self.digits)]

    def value(self, decimal: str) -> float:
        return self.sign * float(self.digits.replace("," if decimal == "." else ".", "").replace(",", "."))


class NumberColumn(NamedTuple):
    values: Values
    """NaN where a cell is marked as missing."""
    decimal: str
    percent: bool


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def undress(text: str) -> Number | None:
    """Without currency, percent sign and spaces. None for what is no number."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    match = _DRESSED.fullmatch(text.strip("='\" \u200b\u200e\u200f")) if len(text) < 400 else None
    if not match:
        return None
    signs = "".join(match[part] or "" for part in ("open", "sign", "late_sign", "close"))
    if signs not in ("", "+", "-", "()"):
        return None
    number = Number(
        re.sub("[ '\u2019]", "", match["digits"]), -1 if signs in ("-", "()") else 1, bool(match["percent"])
    )
    return number if number.marks() else None


def telling_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can be read with, and with no other."""
    marked = [text for text in cells if "." in text or "," in text]
    others = list(filterfalse(_SURE_POINT.fullmatch, marked))
    found = (
        undress(text.rstrip("KMB")) for text in others
    )  # a volume such as 127,21M tells as much as any number
    told = {marks[0] for number in found if number and len(marks := number.marks()) == 1}
    return told | {"."} if len(others) < len(marked) else told


def read_numbers(
    cells: Cells,
    decimal: str | None,
    elsewhere: Callable[[str], str | None],
    place: Callable[[int], str],
    plain: Values | None = None,
    *,
    is_a_series: bool = True,
) -> NumberColumn:
    """``elsewhere`` takes the mark in doubt, and gives the decimal mark that the rest of the file speaks for.

    ``plain`` is what `plain_numbers` made of these cells. The cells that it left are read into it.
    Only in a series does the size of its neighbours tell how a number is meant.
    """
    if decimal != "," and (values := _plainly(cells, decimal, plain)) is not None:
        return NumberColumn(values, ".", False)
    texts: list[str] = cells.tolist()
    numbers = {}
    for row, text in enumerate(texts):
        if not is_missing(text):
            if (number := undress(text)) is None:
                raise InputError(
                    f'{place(row)}: "{text[:60]}" is not a number; correct it, or set missing if it means no value'
                )
            numbers[row] = number
    marks = {row: number.marks() for row, number in numbers.items()}
    telling = [own[0] for own in marks.values() if len(own) == 1]
    doubtful = [
        row for row, number in numbers.items() if len(marks[row]) == 2 and not number.digits.isdecimal()
    ]
    decimal = decimal or max(sorted(set(telling)), key=telling.count, default=None)
    if decimal is None and doubtful:
        mark = "," if "," in numbers[doubtful[0]].digits else "."
        decimal = (_by_neighbours(list(numbers.values())) if is_a_series else None) or elsewhere(mark)
        if decimal is None and numbers[doubtful[0]].value(".") != numbers[doubtful[0]].value(","):
            one, other = (numbers[doubtful[0]].value(mark) for mark in ".,")
            raise InputError(
                f'{place(doubtful[0])}: "{texts[doubtful[0]]}" could be {one:.12g} or {other:.12g}; '
                'set decimal to "." or ","'
            )
    decimal, values = decimal or ".", np.full(len(texts), np.nan)
    for row, number in numbers.items():
        if decimal not in marks[row] or not np.isfinite(value := number.value(decimal)):
            raise InputError(
                f'{place(row)}: "{texts[row]}" is not a number with the decimal mark "{decimal}"; '
                "correct it, or set decimal"
            )
        values[row] = value
    return NumberColumn(values, decimal, any(number.percent for number in numbers.values()))


def _plainly(cells: Cells, decimal: str | None, values: Values | None) -> Values | None:
    """The usual case, at NumPy's speed: plain numbers, some of which show that the point is the decimal mark."""
    if values is None:
        values = np.full(len(cells), NOT_PLAIN)
    unread = (values == NOT_PLAIN).nonzero()[0]
    if len(unread):
        texts = cells[unread]
        try:
            values[unread] = np.where(texts == "", "nan", texts).astype(float)
        except ValueError:
            return None
        if (np.strings.find(texts, "_") >= 0).any():  # Python also reads "1_000"
            return None
    if np.count_nonzero(np.isinf(values)):
        return None
    first = islice(filter(None, cells), 50)
    return values if decimal or any(telling_marks([text]) for text in first) else None


def _by_neighbours(numbers: list[Number]) -> str | None:
    """Next to 998, 1.002 is a thousand and two. Next to 126, 126.135 is not."""
    jumps = {}
    for decimal in ".,":
        sizes = np.abs([number.value(decimal) for number in numbers])
        jumps[decimal] = np.sum(np.abs(np.diff(np.log10(sizes[sizes > 0]))) > 2)
    calm = [decimal for decimal, count in jumps.items() if count == 0]
    return calm[0] if len(calm) == 1 else None
