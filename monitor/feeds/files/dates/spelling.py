"""How one date is spelt, before the column decides what it means."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from monitor.feeds.files.words import normal

_MONTHS = """
    january januar jänner janvier enero janeiro gennaio januari styczeń stycznia ocak январь января
    february februar février febrero fevereiro febbraio februari luty lutego şubat февраль февраля
    march märz maerz mrz mars marzo março maart mrt marts marzec marca mart март марта
    april avril abril aprile kwiecień kwietnia nisan апрель апреля
    may mai mayo maio maggio mei maj maja mayıs май мая
    june juni juin junio junho giugno czerwiec czerwca haziran июнь июня
    july juli juillet julio julho luglio lipiec lipca temmuz июль июля
    august août agosto augustus augusti sierpień sierpnia ağustos август августа
    september septembre septiembre setembro settembre wrzesień września eylül сентябрь сентября
    october oktober octobre octubre outubro ottobre październik października ekim октябрь октября
    november novembre noviembre novembro listopad listopada kasım ноябрь ноября
    december dezember décembre diciembre dezembro dicembre desember grudzień grudnia aralık декабрь декабря
"""  # noqa: RUF001
_WEEKDAYS = """
    monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag sonntag
    lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miércoles jueves viernes sábado domingo
"""


def _abbreviations() -> dict[str, int]:
    meanings: dict[str, set[int]] = {}
    for month, line in enumerate(_MONTHS.strip().splitlines(), 1):
        for word in map(normal, line.split()):
            for length in range(3, len(word) + 1):
                meanings.setdefault(word[:length], set()).add(month)
    return {word: months.pop() for word, months in meanings.items() if len(months) == 1}


_MONTH = _abbreviations()
_FILLERS = {normal(day)[:length] for day in _WEEKDAYS.split() for length in (2, 3, 4, 5, 20)}
_FILLERS |= {normal(word) for word in "st nd rd th of de del er г r 年 月 日 년 월 일".split()}  # noqa: RUF001, SIM905
_TIME = re.compile(
    r"(?:T|[\s,:_-]+)(\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\.?)?)"
    r"(?: [\w/]+/\w+|\s*([a-z]{1,5})\b)?(?:\s*([-+])(\d\d?):?(\d*))?(?:\s*[(\[].*[)\]])?",  # its zone
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(?!19|20)(\d\d)(\d\d)(?:\.0+|[T ]?(\d{4}|\d{6})Z?)?")
_COMPACT_YEAR_LAST = re.compile(
    r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)(?:\.0+)?"
)  # a spreadsheet drops a leading zero
# The year before each Japanese era's first. Taiwan's years have three digits.
_ERAS = {
    "m": 1867,
    "明治": 1867,
    "t": 1911,
    "大正": 1911,
    "s": 1925,
    "昭和": 1925,
    "h": 1988,
    "平成": 1988,
    "r": 2018,
    "令和": 2018,
}
_ERA = re.compile(
    rf"({'|'.join(_ERAS)})\.?\s*(\d\d?|元)(?=[-./年])|(?:民國)?(1\d\d)(?=[/年]\d\d?[/月]\d)", re.IGNORECASE
)


class Spelling(NamedTuple):
    """``form`` is "fields" for three numbers, "named" for a month's name and two, "month" for a month alone,
    and "number" for a serial or an epoch."""

    form: str
    fields: tuple[str, ...]
    time: int = 0
    """In seconds from midnight."""
    offset: int | None = None
    """In seconds east of Greenwich, if it says."""


def seconds_of(time: str) -> int:
    """Of a time of day such as "4:00:00 PM" or "2200"."""
    hour, minute, second = [*map(int, re.findall(r"\d\d?", time)), 0, 0, 0][:3]
    if "m" in time.lower():
        hour = hour % 12 + 12 * ("p" in time.lower())
    return 3600 * hour + 60 * minute + second


def _offset(time: re.Match[str]) -> int | None:
    name, sign, hours, minutes = time.groups()[1:]
    if sign:
        return int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes[:2] or 0))
    return 0 if (name or "").upper() in ("Z", "UTC", "GMT") else None


@lru_cache(maxsize=100_000)
def spell(text: str) -> Spelling | None:
    """None for what cannot be a date."""
    if len(text) > 80:
        return None
    text = unicodedata.normalize("NFKC", text).strip("='\" \u200e\u200f")
    time: tuple[int, int | None] = (0, None)
    if match := _COMPACT.fullmatch(text):
        return Spelling(
            "fields", match.groups()[:3], seconds_of(match[4] or ""), 0 if text[-1] == "Z" else None
        )
    if (match := _COMPACT_YEAR_LAST.fullmatch(text)) and 1 <= min(int(match[1]), int(match[2])) <= 12:
        return Spelling("fields", match.groups())
    if match := _ERA.match(text):
        year = (
            1911 + int(match[3]) if match[3] else _ERAS[match[1].lower()] + int(match[2].replace("元", "1"))
        )
        text = f"{year}{text[match.end() :]}"
    if re.fullmatch(r"\d+([.,]\d+)?(e\+?\d+)?", text, re.IGNORECASE):
        return Spelling("number", (text.replace(",", "."),))
    if match := _TIME.search(text):
        text, time = (
            f"{text[: match.start()]} {text[match.end() :]}".strip(),
            (seconds_of(match[1]), _offset(match)),
        )
    if match := _COMPACT.fullmatch(text):
        return Spelling("fields", match.groups()[:3], *time)
    if re.search(r"[^\w\s./,'()\u2010-\u2015-]", text):
        return None
    numbers = tuple(re.findall(r"[0-9]+", text))
    words = [normal(word) for word in re.findall(r"[^\W\d_]+", text)]
    months = [_MONTH[word] for word in words if word in _MONTH]
    if any(len(number) not in (1, 2, 4) for number in numbers):
        return None
    if (
        len(numbers) == 2
        and len(numbers[0]) == 4
        and words in ([], ["m"])
        and re.fullmatch(r"\d{4}[-/M]\d\d?", text)
    ):
        return Spelling("month", numbers)
    if (
        words[:1] in (["r"], ["\u0433"]) and not text[0].isdigit()
    ):  # they stand for "year", and only follow it
        return None
    if any(word not in _MONTH and word not in _FILLERS for word in words):
        return None
    if len(numbers) == 3:
        return Spelling("fields", numbers, *time)
    if months and len(numbers) == 2:
        return Spelling("named", (numbers[0], str(months[-1]), numbers[1]), *time)
    return Spelling("month", numbers) if months and len(numbers) == 1 else None
